"""What a user can say about a file that the file does not say itself."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from hyeto.errors import InvalidInput
from rmrnn.steps import StepName

DateOrder = Literal["dmy", "mdy", "ymd", "roc"]
Units = Literal["mm", "in", "0.1mm", "0.01in", "cm", "m"]
Values = Literal["amounts", "counter", "tips"]


class ReadOptions(BaseModel):
    """Each is a flag of `hyeto import` and a query parameter of an upload. One that is unset is left to the file."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    station: str | None = Field(None, min_length=1, description="The id for a file of one station, or a grid's cell.")
    lat: float | None = Field(None, ge=-90, le=90, description="The station's latitude; of a grid, picks the cell.")
    lon: float | None = Field(None, ge=-180, le=360, description="The station's longitude; of a grid, picks the cell.")
    timezone: str | None = Field(None, description="The zone of times that name none: Asia/Taipei, UTC or +08:00.")
    units: Units | None = Field(None, description="The unit of rain, where the file names none.")
    step: StepName | None = Field(None, description="Whether the readings are hourly or daily.")
    date_order: DateOrder | None = Field(None, description="How to read 01/02/03; `roc` counts years from 1912.")
    decimal: Literal["point", "comma"] | None = Field(None, description="How to read 1,234.")
    encoding: str | None = Field(None, description="The text encoding, such as big5 or cp1252.")
    stamped: Literal["start", "end"] | None = Field(None, description="Which end of its interval a time marks (end).")
    rain_column: str | None = Field(None, description="The heading of the column that holds the rain.")
    wraps_at: float | None = Field(None, gt=0, description="Where a counter starts again from zero, in its own unit.")
    values: Values | None = Field(None, description="Whether each row holds an amount, a running total or one tip.")
    tip_mm: float | None = Field(None, gt=0, le=10, description="The rain of one tip, for a file that counts tips.")
    absent: Literal["missing", "dry"] | None = Field(None, description="What a step is that is left out or blank.")
    station_column: str | None = Field(None, description="The heading of the column that names the station.")
    columns: str | None = Field(
        None, description="For a file with no heading: year,month,day,-,precip_mm. - skips one."
    )

    @property
    def column_names(self) -> list[str]:
        """The names in `columns`."""
        return [name.strip() for name in self.columns.split(",")] if self.columns else []


def from_flags(**flags: Any) -> ReadOptions:
    """The options, or an error that names the flag at fault."""
    try:
        return ReadOptions(**flags)
    except ValidationError as error:
        first = error.errors()[0]
        raise InvalidInput(f"--{str(first['loc'][0]).replace('_', '-')} is not valid: {first['msg']}.") from None
