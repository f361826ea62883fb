"""The figures, in one shape for `figures.json`, the database and the API."""

import json
from datetime import datetime
from typing import Literal, Self

from pydantic import BaseModel, Field

from rmrnn.scoring.alarms import AlarmScores
from rmrnn.scoring.flow import FlowScores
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


class RuleFigures(BaseModel):
    """The best rule that needs no model, chosen with hindsight to give no more false alarms than were served."""

    rule: str = Field(examples=["rain of 1 h over 0.42 of the threshold"])
    measure: Literal["early", "well_ahead"] = Field(description="The share of events that the margin is in.")
    margin: Estimate = Field(description="The served share less the rule's. Over 0, the served alarm did better.")
    storms: int = Field(description="The weeks with events (for drought, half years), which the interval rests on.")
    verdict: Literal["better", "tie", "worse", "unknown"] = Field(description="`tie` where the interval holds 0.")


class LevelFigures(BaseModel):
    """Rises to one level or above, scored as alarms are."""

    scores: AlarmScores
    quiet_time: float | None = Field(description="The share of quiet time on which the level, or a higher, stood.")


class ChanceFigures(BaseModel):
    """Whether chances came true as often as they said. The lists have an entry for each class of chance."""

    brier: float
    chance: tuple[float, ...]
    frequency: tuple[float, ...]
    count: tuple[int, ...]


class HazardFigures(BaseModel):
    watched: bool = Field(description="False where the track works the hazard out, but nobody is told of it.")
    target_arl0: float = Field(description="The quiet steps for each false alarm that the calibration aims at.")
    summary: str = Field(examples=["Warned early of 9 of 12 events, missed 3, and raised 20 false alarms."])
    detectors: dict[str, AlarmScores] = Field(description="`served` is what subscribers get; the rest are to compare.")
    best_rule: RuleFigures | None = Field(None, description="Its scores are in `detectors`. Null with no event.")
    levels: dict[str, LevelFigures] = Field({}, description="`watch`, `alarm` and `severe`.")
    blind_time: float | None = Field(None, description="The share of the period with too little data to say `normal`.")
    onset_reliability: ChanceFigures | None = Field(None, description="Of the onset probability, on quiet steps.")


class OutlookFigures(BaseModel):
    """The chance of drought so many days on. A day with no outlook scores as the climate."""

    days: int
    count: int = Field(description="The days whose outcome is known.")
    brier: float
    brier_skill: Estimate = Field(description="Over the date's share of drought before the period.")


class FlowLeadFigures(BaseModel):
    """Forecasts of the flow so many steps on, made at the steps whose own flow is known."""

    lead: str = Field(examples=["6h"])
    forecasters: dict[str, FlowScores] = Field(description="`served`, `persistence` and `regression`.")


class FloodPeak(BaseModel):
    """One flood's highest flow, against the highest median forecast for the steps around it."""

    time: datetime
    seen_m3s: float
    forecast_m3s: float
    error: float = Field(description="Forecast over seen, less 1.")
    late_by: int = Field(description="The steps by which the forecast peak came after the true one.")


class FlowFigures(BaseModel):
    """The river's forecasts."""

    leads: list[FlowLeadFigures]
    peak_lead: str = Field(description="The lead of the forecasts that the peaks are judged on.", examples=["3h"])
    peaks: list[FloodPeak]


class GaugesAlone(BaseModel):
    """The same period without the weather model's guidance."""

    forecasts: list[LeadFigures]
    hazards: dict[str, HazardFigures]


class Figures(BaseModel):
    step: StepName
    first: datetime = Field(description="The stamp of the first step scored: the end of its hour, or its date.")
    last: datetime
    forecasts: list[LeadFigures]
    hazards: dict[str, HazardFigures]
    notes: list[str] = Field(description="What to know before relying on the figures.")
    flow: FlowFigures | None = Field(None, description="Null for a basin with no river.")
    without_guidance: GaugesAlone | None = Field(None, description="Null where no step of the period had guidance.")

    def rounded(self) -> Self:
        """To five significant digits."""
        return self.model_validate(json.loads(self.model_dump_json(), parse_float=lambda text: f"{float(text):.5g}"))


class BetweenHoursFigures(BaseModel):
    """The flood's warnings at the gauges' own interval. An event begins at any report whose 3 h total passes."""

    interval_minutes: int
    events: int
    well_ahead: Estimate = Field(description="The share of them that were warned of 30 minutes ahead.")
    false_alarms: int
    arl0_hours: float | None
    best_rule: RuleFigures | None
    best_rule_well_ahead: Estimate | None


class BacktestFigures(Figures):
    """What a model and its calibration would have issued over a past period."""

    format: Literal[1] = 1
    basin: str
    model: str
    product: str | None = Field(description="What the rain came from.")
    provisional: bool = Field(description="The calibration was a provisional one.")
    in_sample: bool = Field(description="The model or its calibration had seen the period, so the figures flatter it.")
    fingerprint: str = Field(description="Stands for the model, the calibration and the area that were tested.")
    drought_outlook: list[OutlookFigures] = []
    between_hours: BetweenHoursFigures | None = None
    outdated: bool = Field(False, description="One of those has changed since.")
    shipped: bool = Field(False, description="The figures came with Hyeto, and were not measured on this install.")


class LiveFigures(Figures):
    """What the service issued, without replays or later corrections, against the readings as they stand now."""

    issued: int = Field(description="The steps that were issued.")
    pending_alarms: int = Field(description="Alarms too recent to be called true or false, which are left out.")
