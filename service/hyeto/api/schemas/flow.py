"""The flow forecast that stands for a basin with a river, now or at a past time."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np
from pydantic import BaseModel, Field

from hyeto import clock
from hyeto.api.schemas.figures import figure
from hyeto.api.schemas.forecasts import QUANTILES, Outlook
from hyeto.errors import InvalidInput
from hyeto.inference.issued import Issue
from hyeto.inference.tracks import Track
from rmrnn import record
from rmrnn.hazards import river_slot
from rmrnn.hazards.hazard import Need
from rmrnn.river.distribution import FLOW_LEADS, FlowForecast
from rmrnn.steps import StepName

_LEVELS = [f"q{round(100 * level):02d}" for level in QUANTILES]
FLOW_COLUMNS = ["mean_m3s", *(name.format(q) for name in ("{}_m3s", "peak_{}_m3s", "volume_{}_m3") for q in _LEVELS)]


class FlowLead(BaseModel):
    """The river from `valid_time` to `until`. Each quantile is what is not passed with that probability."""

    lead: str = Field(examples=["6h"])
    step: StepName
    valid_time: datetime = Field(description="The end of the last step that the forecast has seen.")
    until: datetime
    mean_m3s: float = Field(description="The expected flow in the step that ends at `until`.", examples=[420.0])
    quantiles_m3s: dict[str, float] = Field(description="Of that flow.")
    peak_quantiles_m3s: dict[str, float] = Field(description="Of the highest flow of any step up to `until`.")
    volume_quantiles_m3: dict[str, float] = Field(description="Of all the water that passes up to `until`.")

    def columns(self) -> list[float]:
        """Its figures, in the order of `FLOW_COLUMNS`."""
        tables = (self.quantiles_m3s, self.peak_quantiles_m3s, self.volume_quantiles_m3)
        return [self.mean_m3s, *(value for table in tables for value in table.values())]


class Flow(BaseModel):
    """The forecast of the basin's river."""

    station: str = Field(description="The river gauge.", examples=["WRA_10205"])
    valid_time: datetime | None = Field(description="The end of the last step that the forecast has seen.")
    now_m3s: float | None = Field(description="The flow in that step; null if the gauge gave none.", examples=[310.0])
    from_rain_alone: bool = Field(description="The gauge gave none, so the range is wider. This is not an all-clear.")
    stale: bool = Field(description="There is no fresh forecast. This is not an all-clear.")
    warming_up: bool = Field(description="The model has seen too little flow to be trusted.")
    leads: list[FlowLead] = Field(description="Hourly leads, then daily ones. Empty until the gauge has given a flow.")


class FlowChance(BaseModel):
    """The chance that the flow passes a threshold at some step within the lead, or that the volume does."""

    lead: str = Field(examples=["6h"])
    threshold_m3s: float | None = Field(examples=[400])
    threshold_m3: float | None
    until: datetime | None
    probability: float | None = Field(ge=0, le=1, description="Null without a fresh forecast.", examples=[0.4])


@dataclass(frozen=True)
class FlowOutlook:
    """A track's river at its newest step, as it stood at some moment."""

    track: Track
    issue: Issue | None
    stale: bool

    @property
    def leads(self) -> list[str]:
        return [f"{lead}{self.track.step[0]}" for lead in FLOW_LEADS[self.track.step]]

    @cached_property
    def forecast(self) -> FlowForecast | None:
        return record.flow_forecast(self.track.step, self.issue.record) if self.issue else None

    @property
    def warming_up(self) -> bool:
        return self.issue is not None and bool(self.issue.record["needs"][river_slot(self.track.step)] == Need.WARM_UP)

    @property
    def threshold_m3s(self) -> float | None:
        """That of the hazard `high_flow`, if it has one."""
        return self.issue.brief.slots[river_slot(self.track.step)].threshold or None if self.issue else None

    def by_lead(self) -> list[FlowLead]:
        """Nothing where no forecast was made."""
        if self.issue is None or self.forecast is None:
            return []
        means, flows = self.forecast.mean_m3s(), self.forecast.quantiles_m3s(QUANTILES)
        peaks, volumes = self.forecast.quantiles_m3s(QUANTILES, "peak"), self.forecast.volume_quantiles_m3(QUANTILES)
        return [
            FlowLead(
                lead=lead,
                step=self.track.step,
                valid_time=self.issue.valid_time,
                until=self._until(self.issue, at),
                mean_m3s=_rounded(means[at]),
                quantiles_m3s=_by_level(flows[at]),
                peak_quantiles_m3s=_by_level(peaks[at]),
                volume_quantiles_m3=_by_level(volumes[at]),
            )
            for at, lead in enumerate(self.leads)
        ]

    def chance(self, lead: str, threshold_m3s: float | None, threshold_m3: float | None = None) -> FlowChance:
        """Of the volume if `threshold_m3` is given, or else of the flow."""
        found = FlowChance(
            lead=lead, threshold_m3s=threshold_m3s, threshold_m3=threshold_m3, until=None, probability=None
        )
        if self.issue is not None and self.forecast is not None and not self.stale:
            forecast, at = self.forecast, self.leads.index(lead)
            over = (
                forecast.exceedance(threshold_m3s or 0)
                if threshold_m3 is None
                else forecast.volume_exceedance(threshold_m3)
            )
            found.until, found.probability = self._until(self.issue, at), figure(over[at])
        return found

    def _until(self, issue: Issue, at: int) -> datetime:
        return self.track.valid_time(self.track.step_ending(issue.valid_time) + FLOW_LEADS[self.track.step][at])


def outlooks(of_rain: list[Outlook], moment: datetime | None) -> list[FlowOutlook]:
    """One for each track of a basin with a river. It is fresh while either rain or flow comes."""
    found = []
    for track, issue in ((each.track, each.issue) for each in of_rain if each.track.river_station):
        in_time = issue and (moment or clock.now()) <= issue.valid_time + track.allowance(None)
        made = issue and record.has_river(issue.record) and np.isfinite(issue.record["flow_root"])
        fresh = issue and in_time and made and issue.record["informed"][river_slot(track.step)]
        found.append(FlowOutlook(track, issue, stale=not fresh))
    return found


def best(found: list[FlowOutlook]) -> list[FlowOutlook]:
    """The fresh ones, or else those with any forecast, so that old and fresh flows never stand side by side."""
    return [each for each in found if not each.stale] or [each for each in found if each.forecast] or found


def flow(shown: list[FlowOutlook]) -> Flow | None:
    """None for a basin with no river."""
    if not shown:
        return None
    first, issue = shown[0], shown[0].issue
    now_m3s = figure(issue.record["flow_m3s"]) if issue and first.forecast else None
    return Flow(
        station=str(first.track.river_station),
        valid_time=issue.valid_time if issue else None,
        now_m3s=now_m3s,
        from_rain_alone=first.forecast is not None and now_m3s is None,
        stale=first.stale,
        warming_up=first.warming_up,
        leads=[lead for each in shown for lead in each.by_lead()],
    )


def asked(basin_id: str, found: list[FlowOutlook], text: str | None) -> list[tuple[FlowOutlook, str]]:
    """The lead that `text` names, or every lead, each with its outlook."""
    if not found:
        raise InvalidInput(f"The basin {basin_id} has no river, so only threshold_mm can be asked for.")
    every = [(each, lead) for each in found for lead in each.leads]
    chosen = [pair for pair in every if text is None or pair[1] == text.lower().replace(" ", "")]
    if not chosen:
        allowed = ", ".join(lead for _, lead in every)
        raise InvalidInput(f"lead must be one of {allowed} for the river of {basin_id}, not {str(text)[:20]!r}.")
    return chosen


def _rounded(value: float) -> float:
    return float(f"{value:.5g}")


def _by_level(values: np.ndarray) -> dict[str, float]:
    return {str(level): _rounded(value) for level, value in zip(QUANTILES, values.tolist(), strict=True)}
