"""The series that each basin has on /metrics.

They are computed on arrays and written as text a piece at a time, since a client library's object for each sample
would take seconds and hundreds of megabytes among many basins.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import sqlalchemy as sa
from psycopg.rows import namedtuple_row

from hyeto import clock
from hyeto.alarms.grounds import LAPSES
from hyeto.alarms.state import SERIOUSNESS
from hyeto.basins.idle import UNFED
from hyeto.db.connection import driver
from hyeto.inference.calibrations import parse_brief
from rmrnn import record as records
from rmrnn.distribution import Forecast
from rmrnn.hazards import REGISTERED
from rmrnn.steps import LEADS, StepName

_STATES = ", ".join(f"{rank} {state}" for rank, state in enumerate(SERIOUSNESS))
FAMILIES = {
    "hyeto_basin_state": f"The state of the basin's most serious hazard: {_STATES}.",
    "hyeto_basin_simulated": "1 for a basin whose weather is made up; absent for the others.",
    "hyeto_basin_idle": "1 for a basin that is paused, or that is shipped and has never had a reading.",
    "hyeto_hazard_state": f"The hazard's state: {_STATES}.",
    "hyeto_hazard_blind": "1 while the hazard is stale or warming up, even if a level is raised.",
    "hyeto_sr_statistic": "The Shiryaev-Roberts statistic; absent without fresh data.",
    "hyeto_sr_threshold": "The statistic at which the level `alarm` is raised.",
    "hyeto_onset_probability": "The chance of the hazard's event within its horizon; absent without fresh data.",
    "hyeto_exceedance_probability": "The chance of more than threshold_mm over the lead; absent without fresh data.",
    "hyeto_spi3": "The 90-day Standardized Precipitation Index; absent without fresh data.",
    "hyeto_flow_m3s": "The river's flow at the newest step; absent without a fresh reading.",
    "hyeto_flow_peak_m3s": "Its likely peak within 24 h, or 3 days on a daily track; absent without a fresh forecast.",
    "hyeto_flow_threshold_m3s": "The flow over which the hazard high_flow is observed.",
    "hyeto_gauges_reporting": "Gauges with a usable reading at the newest step; 0 without fresh data.",
    "hyeto_gauges_expected": "Gauges in service at the newest step.",
    "hyeto_gauge_coverage": "The share of the expected gauges' weight that reported; 0 without fresh data.",
    "hyeto_last_step_timestamp_seconds": "When the newest step ended.",
}

_BASINS_AT_ONCE = 2000
_BASINS = f"""
    SELECT array_agg(id ORDER BY id) AS ids, array_agg(id) FILTER (WHERE simulated) AS simulated,
           array_agg(id) FILTER (WHERE paused_at IS NOT NULL) AS paused,
           array_agg(id) FILTER (WHERE paused_at IS NULL AND {UNFED}) AS unfed
    FROM basins b
"""
_AMONG = "step = %(step)s AND basin_id BETWEEN %(first)s AND %(last)s"
_TRACKS = f"""
    SELECT array_agg(t.id) AS ids, array_agg(t.basin_id) AS basins, array_agg(s.record) AS records,
           array_agg(coalesce(s.stepped_with, 0)) AS calibrations, array_agg(coalesce(s.expected, 0)) AS expected,
           array_agg(date_part('epoch', s.valid_time)) AS ended_s, array_agg(t.deadline_s) AS deadline_s,
           max(cardinality(t.hazards)) AS slots
    FROM tracks t JOIN track_states s ON s.track_id = t.id WHERE {_AMONG}
"""
_HAZARDS = f"""
    SELECT array_agg(track_id) AS tracks, array_agg(slot) AS slots, array_agg(blind) AS blind,
           array_agg(array_position(ARRAY{list(SERIOUSNESS)}, state) - 1) AS ranks,
           array_agg(lacks IS NULL OR lacks <> ALL(ARRAY{list(LAPSES)})) AS fresh
    FROM hazard_states WHERE {_AMONG}
"""


@dataclass(frozen=True)
class _Samples:
    """Of one family, with the same labels but for the basin. NaN leaves a basin out."""

    basins: Sequence[str]
    labels: str
    values: np.ndarray

    def text(self, family: str) -> bytes:
        # An id holds nothing that needs escaping.
        line = f'{family}{{basin="%s"{self.labels}}} %.{10 if family.endswith("_seconds") else 6}g\n'
        pairs = zip(self.basins, self.values.tolist(), strict=True)
        return "".join([line % pair for pair in pairs if pair[1] == pair[1]]).encode()


@dataclass(frozen=True)
class _Tracks:
    """Some tracks of one step, as columns."""

    step: StepName
    basins: list[str]
    records: np.ndarray
    expected: np.ndarray
    ended_s: np.ndarray
    forecast_fresh: np.ndarray
    states: np.ndarray  # [slot, track], as are those below; -1 where the hazard is not watched
    fresh: np.ndarray
    blind: np.ndarray
    event_threshold: np.ndarray
    alarm_threshold: np.ndarray


class BasinFigures:
    """Every basin's figures at one moment, and in `states` how many basins are in each state."""

    def __init__(self, connection: sa.Connection, now: datetime) -> None:
        self._cursor, self._now = driver(connection).cursor(binary=True, row_factory=namedtuple_row), now
        self._samples: dict[str, list[_Samples]] = defaultdict(list)
        self.states = np.zeros(len(SERIOUSNESS), int)
        [found] = self._rows(_BASINS)
        ids, simulated = found.ids or [], found.simulated or []
        self._add("hyeto_basin_simulated", simulated, "", np.ones(len(simulated)))
        for reason, idle in (("paused", found.paused or []), ("unfed", found.unfed or [])):
            self._add("hyeto_basin_idle", idle, f',reason="{reason}"', np.ones(len(idle)))
        for first in range(0, len(ids), _BASINS_AT_ONCE):
            self._add_basins(ids[first : first + _BASINS_AT_ONCE])

    def text(self) -> Iterator[bytes]:
        for family, meaning in FAMILIES.items():
            yield f"# HELP {family} {meaning}\n# TYPE {family} gauge\n".encode()
            yield from (samples.text(family) for samples in self._samples[family])

    def _rows(self, query: str, values: Any = None) -> list[Any]:
        return self._cursor.execute(query, values, prepare=False).fetchall()

    def _read(self, step: StepName, ids: list[str]) -> _Tracks | None:
        asked = {"step": step, "first": ids[0], "last": ids[-1]}
        [found], [hazards] = self._rows(_TRACKS, asked), self._rows(_HAZARDS, asked)
        if found.ids is None:
            return None
        rows, ended_s = _unpacked(step, found.records, found.slots), np.array(found.ended_s, float)
        in_time = ended_s + np.array(found.deadline_s) >= (self._now - clock.LENGTH[step]).timestamp()
        shape = (rows["level"].shape[-1], len(rows))
        states, fresh, blind = np.full(shape, -1), np.zeros(shape, bool), np.zeros(shape, bool)
        positions = {track: position for position, track in enumerate(found.ids)}
        at = np.array([positions.get(track, -1) for track in hazards.tracks or ()], int)
        slots = np.array(hazards.slots or (), int)
        known = (at >= 0) & (slots < shape[0])  # A basin may have changed between the two queries.
        for table, values in ((states, hazards.ranks), (fresh, hazards.fresh), (blind, hazards.blind)):
            table[slots[known], at[known]] = np.array(values or (), table.dtype)[known]
        steps = (rows, np.array(found.expected), ended_s, in_time & (rows["reporting"] > 0))
        thresholds = self._thresholds(found.calibrations, shape[0])
        return _Tracks(step, found.basins, *steps, states, fresh, blind, *thresholds)

    def _thresholds(self, calibration_ids: list[int], slots: int) -> np.ndarray:
        """[2, slot, track]: the event's threshold, and the statistic's at `alarm`; NaN without a calibration."""
        distinct, each = np.unique(calibration_ids, return_inverse=True)
        table = np.full((len(distinct), slots, 2), np.nan)
        for row in self._rows("SELECT id, brief FROM calibrations WHERE id = ANY(%s)", (distinct.tolist(),)):
            found = [(s.threshold, s.thresholds[1]) for s in parse_brief(row.brief).slots[:slots]]
            table[np.searchsorted(distinct, row.id), : len(found)] = found
        return table[each].T

    def _add(self, family: str, basins: Sequence[str], labels: str, values: np.ndarray, where: Any = True) -> None:
        self._samples[family].append(_Samples(basins, labels, np.where(where & np.isfinite(values), values, np.nan)))

    def _add_basins(self, ids: list[str]) -> None:
        positions = {basin: position for position, basin in enumerate(ids)}
        worst = np.full(len(ids), -1)
        for tracks in filter(None, (self._read(step, ids) for step in REGISTERED)):
            self._add_gauges(tracks)
            # One that was added since the ids were read has its state at the next scrape.
            at = np.array([positions.get(basin, -1) for basin in tracks.basins])
            for slot in range(len(tracks.states)):
                np.maximum.at(worst, at[at >= 0], tracks.states[slot, at >= 0])
                self._add_hazard(tracks, slot)
                self._add_exceedance(tracks, slot)
        worst[worst < 0] = SERIOUSNESS.index("no_data")
        self._add("hyeto_basin_state", ids, "", worst)
        self.states += np.bincount(worst, minlength=len(SERIOUSNESS))

    def _add_gauges(self, tracks: _Tracks) -> None:
        label, seeing = f',step="{tracks.step}"', tracks.fresh.any(axis=0) | tracks.forecast_fresh
        self._add("hyeto_gauge_coverage", tracks.basins, label, np.where(seeing, tracks.records["coverage"], 0))
        self._add("hyeto_gauges_reporting", tracks.basins, label, tracks.records["reporting"] * seeing)
        self._add("hyeto_gauges_expected", tracks.basins, label, tracks.expected)
        self._add("hyeto_last_step_timestamp_seconds", tracks.basins, label, tracks.ended_s)

    def _add_hazard(self, tracks: _Tracks, slot: int) -> None:
        hazard, basins, rows = REGISTERED[tracks.step][slot], tracks.basins, tracks.records
        label, watched, fresh = f',hazard="{hazard.name}"', tracks.states[slot] >= 0, tracks.fresh[slot]
        self._add("hyeto_hazard_state", basins, label, tracks.states[slot], watched)
        self._add("hyeto_hazard_blind", basins, label, tracks.blind[slot], watched)
        self._add("hyeto_sr_threshold", basins, label, tracks.alarm_threshold[slot], watched)
        self._add("hyeto_sr_statistic", basins, label, rows["statistic"][:, slot], watched & fresh)
        self._add("hyeto_onset_probability", basins, label, rows["onset_probability"][:, slot], watched & fresh)
        if hazard.of_river:
            flow_m3s, peak_m3s = (rows["details"][:, slot, hazard.details.index(x)] for x in ("flow_m3s", "peak_m3s"))
            threshold_m3s = tracks.event_threshold[slot]
            self._add("hyeto_flow_m3s", basins, "", flow_m3s, watched & fresh)
            self._add("hyeto_flow_peak_m3s", basins, "", peak_m3s, watched & (fresh | tracks.forecast_fresh))
            self._add("hyeto_flow_threshold_m3s", basins, "", threshold_m3s, watched & (threshold_m3s > 0))
        if "spi3" in hazard.details:
            self._add("hyeto_spi3", basins, "", rows["spi3"], watched & fresh)

    def _add_exceedance(self, tracks: _Tracks, slot: int) -> None:
        """For the slot's own event, such as 50 mm in 3 h."""
        step, thresholds_mm = tracks.step, tracks.event_threshold[slot]
        if (lead := REGISTERED[step][slot].window) not in LEADS[step] or not REGISTERED[step][slot].of_heavy_rain:
            return
        for threshold_mm in np.unique(thresholds_mm[tracks.forecast_fresh & np.isfinite(thresholds_mm)]):
            chosen = np.flatnonzero(tracks.forecast_fresh & (thresholds_mm == threshold_mm))
            chance = Forecast(step, tracks.records["forecast"][chosen]).exceedance(threshold_mm)
            labels = f',lead="{lead}{step[0]}",threshold_mm="{threshold_mm:g}"'
            basins = [tracks.basins[position] for position in chosen]
            self._add("hyeto_exceedance_probability", basins, labels, chance[:, LEADS[step].index(lead)])


def _unpacked(step: StepName, blobs: list[bytes | None], slots: int) -> np.ndarray:
    """A record that is absent or damaged counts as blank, so that it cannot take the other basins out of view."""
    blank = records.blank(step, ()).tobytes()
    try:
        return records.unpack(step, [blob or blank for blob in blobs], slots)
    except ValueError:
        if len(blobs) == 1:
            return records.unpack(step, [blank], slots)
        return records.unpack(step, [_unpacked(step, [blob], slots).tobytes() for blob in blobs], slots)
