"""The forecast that stands for a basin, now or at a past time, as totals and as chances."""

from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa
from pydantic import BaseModel, Field

from hyeto import clock
from hyeto.api.schemas.figures import figure
from hyeto.errors import InvalidInput
from hyeto.inference import issued, tracks
from hyeto.inference.issued import Issue
from hyeto.inference.tracks import Track
from rmrnn.distribution import Forecast
from rmrnn.guidance import blend
from rmrnn.steps import LEADS, StepName

QUANTILES = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)
# Served beside the basin's own event thresholds. Those for 24 h, with 40 in 1 h and 100 in 3 h, are CWA's rain classes.
USUAL_MM = {
    "1h": (10, 40),
    "3h": (20, 100),
    "6h": (50, 100),
    "12h": (80, 150),
    "24h": (80, 200, 350),
    "72h": (200, 500),
    "1d": (10, 25),
    "3d": (25, 100),
    "7d": (25, 150),
}


class Lead(BaseModel):
    """The basin's rain from `valid_time` to `until`."""

    lead: str = Field(examples=["6h"])
    step: StepName
    valid_time: datetime = Field(description="The end of the last step that the forecast has seen.")
    until: datetime
    mean_mm: float = Field(examples=[38.2])
    quantiles_mm: dict[str, float] = Field(
        description="The total that is not passed with each probability.",
        examples=[dict(zip(map(str, QUANTILES), (4.1, 7.9, 16.5, 30.8, 51.0, 77.4, 97.9, 151.3), strict=True))],
    )
    dry_probability: float = Field(ge=0, le=1, examples=[0.01])
    guidance_run: datetime | None = Field(None, description="The start of the newest weather-model run blended in.")


class Chance(BaseModel):
    lead: str = Field(examples=["3h"])
    threshold_mm: float = Field(examples=[50])
    hazard: str | None = Field(description="The hazard whose event this is, if any.", examples=["flood"])
    until: datetime | None
    probability: float | None = Field(
        ge=0, le=1, description="The chance of more than `threshold_mm`; null without a fresh forecast.", examples=[0.4]
    )


@dataclass(frozen=True)
class Outlook:
    """A track's newest step, as it stood at some moment."""

    track: Track
    issue: Issue | None
    stale: bool

    @property
    def leads(self) -> list[str]:
        return self.track.leads

    @property
    def warming_up(self) -> bool:
        return self.issue is not None and bool(self.issue.record["cold"])

    @property
    def guidance_run(self) -> datetime | None:
        """When the newest run that is blended into the forecast began."""
        hour = int(self.issue.record["guidance_run"]) if self.issue else 0
        return clock.stamp("hourly", hour) if hour else None

    def totals(self) -> list[Lead]:
        """The distribution of rain at each lead; none before the first step."""
        if self.issue is None:
            return []
        forecast = Forecast(self.track.step, self.issue.record["forecast"])
        means, quantiles = forecast.mean_mm().round(2), forecast.quantiles(QUANTILES).round(2)
        return [
            Lead(
                lead=lead,
                step=self.track.step,
                valid_time=self.issue.valid_time,
                until=self._until(self.issue, position),
                mean_mm=means[position],
                quantiles_mm=dict(zip(map(str, QUANTILES), quantiles[position], strict=True)),
                dry_probability=round(forecast.dry_probability()[position], 6),
                guidance_run=self.guidance_run if blend.covers(self.track.step, int(lead[:-1])) else None,
            )
            for position, lead in enumerate(self.leads)
        ]

    def chances(self, lead: str, threshold_mm: float | None, events: dict[tuple[str, float], str]) -> list[Chance]:
        """For one threshold, or for the lead's usual ones. `events` names the hazards by lead and threshold."""
        usual = sorted({*USUAL_MM[lead], *(mm for window, mm in events if window == lead)})
        position, chances = self.leads.index(lead), []
        for mm in usual if threshold_mm is None else [threshold_mm]:
            chance = Chance(lead=lead, threshold_mm=mm, hazard=events.get((lead, mm)), until=None, probability=None)
            if self.issue is not None and not self.stale:
                over = Forecast(self.track.step, self.issue.record["forecast"]).exceedance(mm)[position]
                chance.until, chance.probability = self._until(self.issue, position), figure(over)
            chances.append(chance)
        return chances

    def _until(self, issue: Issue, position: int) -> datetime:
        return self.track.valid_time(self.track.step_ending(issue.valid_time) + LEADS[self.track.step][position])


def outlooks(
    connection: sa.Connection, basin_id: str, moment: datetime | None = None, step: StepName | None = None
) -> list[Outlook]:
    """One for each track, hourly first."""
    found = []
    for track in [tracks.find(connection, basin_id, step)] if step else tracks.of_basin(connection, basin_id):
        issue = (
            next(iter(issued.before(connection, track, moment)), None) if moment else issued.latest(connection, track)
        )
        # A step at which no gauge reported was run only because its deadline had passed.
        fresh = (
            issue and issue.record["reporting"] and (moment or clock.now()) <= issue.valid_time + track.allowance(None)
        )
        found.append(Outlook(track, issue, stale=not fresh))
    return found


def best(found: list[Outlook]) -> list[Outlook]:
    """The fresh ones, or else those with any forecast, so that old and fresh totals never stand side by side."""
    return [each for each in found if not each.stale] or [each for each in found if each.issue] or found


def with_lead(found: list[Outlook], text: str) -> tuple[Outlook, str]:
    """The forecast that has the lead which `text` names, and that lead as the API spells it."""
    lead = text.lower().replace(" ", "")
    for outlook in found:
        if lead in outlook.leads:
            return outlook, lead
    allowed = ", ".join(lead for outlook in found for lead in outlook.leads)
    raise InvalidInput(f"lead must be one of {allowed} for {found[0].track.basin_id}, not {text[:20]!r}.")
