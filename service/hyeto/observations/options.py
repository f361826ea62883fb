"""What a user can say about a file that the file does not say itself."""

from dataclasses import dataclass
from typing import Literal

from rmrnn.steps import StepName


@dataclass(frozen=True)
class ReadOptions:
    """Each is a flag of `hyeto import` and a query parameter of an upload. None leaves it to the file."""

    station: str | None = None
    lat: float | None = None
    lon: float | None = None
    timezone: str | None = None
    units: Literal["mm", "in"] | None = None
    step: StepName | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    stamped: Literal["start", "end"] | None = None
    rain_column: str | None = None
