"""What an import understood and did."""

import datetime as dt
from dataclasses import dataclass, field

from pydantic import BaseModel, ConfigDict, Field

from hyeto.files.summary import RainSummary, WettestStep
from hyeto.observations import notes
from hyeto.observations.readings import Stored
from rmrnn.steps import StepName

STATIONS_LISTED = 100
NOTES_KEPT = 50


class PostedReading(BaseModel):
    """One item of a posted list."""

    station: str = Field(description="The station's id. A new one is added.", examples=["C0A530"])
    time: dt.datetime | None = Field(
        None, description="The end of the interval, with its zone.", examples=["2024-07-24T10:00:00Z"]
    )
    date: dt.date | None = Field(None, description="For a daily reading, the station's own day, in place of `time`.")
    step: StepName | None = Field(None, description="Told from the times if left out.")
    precip_mm: float | None = Field(None, description="Rain in the step; null where it is missing.", examples=[12.5])
    minutes: int | None = Field(
        None, ge=1, le=60, description="How long `precip_mm` took to fall. Learnt from the times if left out."
    )
    counter_mm: float | None = Field(None, description="A running total, in place of `precip_mm`. It may reset.")
    wraps_at_mm: float | None = Field(None, description="Where the counter starts again from zero. Needed only once.")
    flow_m3s: float | None = Field(None, description="The river's flow, or a reservoir's inflow.")
    level_m: float | None = Field(None, description="The water level.")
    area_km2: float | None = Field(None, description="The catchment above a river gauge. Needed only once.")
    name: str | None = Field(None, description="The station's name.")
    lat: float | None = Field(None, description="The station's latitude. It is needed only once.")
    lon: float | None = Field(None, description="The station's longitude.")
    temp_c: float | None = Field(None, description="Air temperature.")
    tmax_c: float | None = Field(None, description="The day's highest temperature.")
    tmin_c: float | None = Field(None, description="The day's lowest temperature.")
    rh_pct: float | None = Field(None, description="Relative humidity.")
    dewpoint_c: float | None = Field(None, description="Dew point.")
    pressure_hpa: float | None = Field(None, description="Pressure at the station.")
    wind_ms: float | None = Field(None, description="Wind speed.")
    wind_dir_deg: float | None = Field(None, description="Where the wind comes from, clockwise from north.")


@dataclass
class Understanding:
    """Gathered while the files are read."""

    formats: set[str] = field(default_factory=set)
    units: set[str] = field(default_factory=set)
    layouts: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    rain: RainSummary = field(default_factory=RainSummary)
    absent_steps: int = 0  # that files of wet steps leave out

    def note(self, sentence: str) -> None:
        """Add a sentence to the report, once."""
        if sentence not in self.notes and len(self.notes) < NOTES_KEPT:
            self.notes.append(sentence)


class Report(BaseModel):
    """What was understood of the readings, and what became of them."""

    model_config = ConfigDict(frozen=True)

    dry_run: bool = Field(description="True if nothing was kept: the counts are what a real run would give.")
    formats: list[str] = Field(description="The kinds of file that were read.", examples=[["CSV in Big5"]])
    layouts: list[str] = Field(description="The agencies' and loggers' layouts that were recognised.")
    station_count: int = Field(description="How many stations were named.")
    stations: list[str] = Field(description=f"The first {STATIONS_LISTED} of their ids.", examples=[["C0A530"]])
    new_stations: list[str] = Field(description=f"The first {STATIONS_LISTED} of those that were not known before.")
    steps: list[StepName] = Field(description="The steps at which readings were stored.")
    first: dt.datetime | None = Field(description="The oldest reading: the end of its hour, or its date at 00:00 UTC.")
    last: dt.datetime | None = Field(description="The newest reading.")
    units: list[str] = Field(description="The units that the rain came in. It is stored in mm.", examples=[["mm"]])
    yearly_total_mm: float | None = Field(
        description="The rain that was given, scaled to one station and one year. A wrong unit shows here."
    )
    measured_days: float = Field(description="How many days of readings that rests on, over all the stations.")
    wettest: WettestStep | None = Field(description="The hour or the day with the most rain, before any check.")
    readings: int = Field(description="How many readings were given. Each part of an hour is one.")
    stored: int = Field(description="Those that were new or revised.")
    unchanged: int = Field(description="Those that were stored already.")
    missing: int = Field(description="Those with no rain value, and the steps that a file of wet steps leaves out.")
    flagged: int = Field(description="Doubtful and rejected readings of these stations in the span given for each.")
    doubtful: int = Field(description="Of the flagged, those that are possible.")
    rejected: int = Field(description="Of the flagged, those that count as missing.")
    notes: list[str] = Field(description="What was assumed or left out.")

    @classmethod
    def of(cls, stored: Stored, understood: Understanding, dry_run: bool) -> "Report":
        """From what the store did and what the readers understood."""
        for sentence in notes.on_storing(stored):
            understood.note(sentence)
        return cls(
            dry_run=dry_run,
            formats=sorted(understood.formats),
            layouts=sorted(understood.layouts),
            station_count=len(stored.stations),
            stations=list(stored.stations[:STATIONS_LISTED]),
            new_stations=list(stored.new_stations[:STATIONS_LISTED]),
            steps=list(stored.steps),
            first=stored.first,
            last=stored.last,
            units=sorted(understood.units),
            yearly_total_mm=understood.rain.yearly_total_mm,
            measured_days=understood.rain.measured_days,
            wettest=understood.rain.wettest,
            readings=stored.rows,
            stored=stored.stored,
            unchanged=stored.unchanged,
            missing=stored.missing + understood.absent_steps,
            flagged=stored.doubtful + stored.rejected,
            doubtful=stored.doubtful,
            rejected=stored.rejected,
            notes=understood.notes,
        )

    def lines(self) -> list[str]:
        """The report for a terminal."""
        stamp = "%Y-%m-%d" if self.steps == ["daily"] else "%Y-%m-%dT%H:%MZ"
        more = ", ..." if self.station_count > 8 else ""
        stored = "would be stored" if self.dry_run else "stored"
        basis = f"at the rate of {self.measured_days:,g} day{'s' * (self.measured_days != 1)} of readings"
        facts = {
            "Read": "; ".join(self.formats),
            "Layout": "; ".join(self.layouts),
            "Stations": f"{self.station_count:,} ({', '.join(self.stations[:8])}{more})",
            "Span": f"{self.first:{stamp}} to {self.last:{stamp}}" if self.first and self.last else "",
            "Step": " and ".join(self.steps),
            "Unit": " and ".join(self.units),
            "Yearly": "" if self.yearly_total_mm is None else f"{self.yearly_total_mm:,.0f} mm a year, {basis}",
            "Wettest": str(self.wettest or ""),
            "Readings": f"{self.readings:,}: {self.stored:,} {stored}, {self.unchanged:,} unchanged",
            "Missing": f"{self.missing:,}",
            "Flagged": f"{self.flagged:,}: {self.rejected:,} rejected, {self.doubtful:,} doubtful",
        }
        if not self.readings:
            facts = {"Stations": facts["Stations"]} if self.station_count else {}
        lines = [f"{label:<9} {text}" for label, text in facts.items() if text]
        return [*lines, *self.notes, *(["Dry run: nothing was stored."] if self.dry_run else [])]
