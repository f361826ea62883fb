"""The figures, in one shape for `figures.json`, the database and the API."""

import json
from datetime import datetime
from typing import Literal, Self

from pydantic import BaseModel, Field

from rmrnn.scoring.alarms import AlarmScores
from rmrnn.scoring.forecasts import ForecastScores, Reliability
from rmrnn.scoring.intervals import Estimate
from rmrnn.steps import StepName


class LeadFigures(BaseModel):
    """Forecasts of the total over one lead. A step at which none was issued scores as climatology."""

    lead: str = Field(examples=["6h"])
    count: int = Field(description="The steps whose outcome is known.")
    crps_skill: Estimate = Field(description="Over monthly climatology: 0 is no better, and 1 is perfect.")
    forecasters: dict[str, ForecastScores] = Field(description="`model`, `persistence` and `climatology`.")
    spi3_rmse: dict[str, float | None] | None = Field(description="For each forecaster; null on an hourly track.")
    reliability: tuple[Reliability, ...]


class HazardFigures(BaseModel):
    watched: bool = Field(description="False where the track works the hazard out, but nobody is told of it.")
    target_arl0: float = Field(description="The quiet steps for each false alarm that the calibration aims at.")
    summary: str = Field(examples=["Warned early of 9 of 12 events, missed 3, and raised 20 false alarms."])
    detectors: dict[str, AlarmScores] = Field(description="`served` is what subscribers get; the rest are to compare.")


class Figures(BaseModel):
    step: StepName
    first: datetime = Field(description="The stamp of the first step scored: the end of its hour, or its date.")
    last: datetime
    forecasts: list[LeadFigures]
    hazards: dict[str, HazardFigures]
    notes: list[str] = Field(description="What to know before relying on the figures.")

    def rounded(self) -> Self:
        """To five significant digits."""
        return self.model_validate(json.loads(self.model_dump_json(), parse_float=lambda text: f"{float(text):.5g}"))


class BacktestFigures(Figures):
    """What a model and its calibration would have issued over a past period."""

    format: Literal[1] = 1
    basin: str
    model: str
    product: str | None = Field(description="What the rain came from.")
    provisional: bool = Field(description="The calibration was a provisional one.")
    in_sample: bool = Field(description="The model or its calibration had seen the period, so the figures flatter it.")
    fingerprint: str = Field(description="Stands for the model, the calibration and the area that were tested.")
    outdated: bool = Field(False, description="One of those has changed since.")
    shipped: bool = Field(False, description="The figures came with Hyeto, and were not measured on this install.")


class LiveFigures(Figures):
    """What the service issued, without replays or later corrections, against the readings as they stand now."""

    issued: int = Field(description="The steps that were issued.")
    pending_alarms: int = Field(description="Alarms too recent to be called true or false, which are left out.")
