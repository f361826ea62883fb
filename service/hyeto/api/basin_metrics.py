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

from hyeto import clock
from hyeto.alarms import ranking
from hyeto.alarms.state import SERIOUSNESS
from hyeto.db.connection import driver
from hyeto.inference.calibrations import parse_brief
from rmrnn import record as records
from rmrnn.distribution import Forecast
from rmrnn.hazards.events import HAZARDS
from rmrnn.steps import LEADS, StepName

_STATES = ", ".join(f"{rank} {state}" for rank, state in enumerate(SERIOUSNESS))
FAMILIES = {
    "hyeto_basin_state": f"The state of the basin's most serious hazard: {_STATES}.",
    "hyeto_basin_simulated": "1 for a basin whose weather is made up; absent for the others.",
    "hyeto_hazard_state": f"The hazard's state: {_STATES}.",
    "hyeto_hazard_blind": "1 while the hazard has no fresh data, even if a level is raised.",
    "hyeto_sr_statistic": "The Shiryaev-Roberts statistic; absent without fresh data.",
    "hyeto_sr_threshold": "The statistic at which the level `alarm` is raised.",
    "hyeto_onset_probability": "The chance of the hazard's event within its horizon; absent without fresh data.",
    "hyeto_exceedance_probability": "The chance of more than threshold_mm over the lead; absent without fresh data.",
    "hyeto_spi3": "The 90-day Standardized Precipitation Index; absent without fresh data.",
    "hyeto_gauges_reporting": "Gauges with a usable reading at the newest step; 0 without fresh data.",
    "hyeto_gauges_expected": "Gauges in service at the newest step.",
    "hyeto_last_step_timestamp_seconds": "When the newest step ended.",
}

_BASINS_AT_ONCE = 5000
_BASINS = "SELECT array_agg(id ORDER BY id), array_agg(id) FILTER (WHERE simulated) FROM basins"
_TRACKS = f"""
    SELECT string_agg(t.basin_id, ' '), string_agg(coalesce(s.record, %(blank)s), ''),
           array_agg(coalesce(s.stepped_with, 0)), array_agg(coalesce(s.expected, 0)),
           array_agg(date_part('epoch', s.valid_time)), array_agg(t.deadline_s),
           ARRAY[array_agg({ranking.rank(0)}), array_agg({ranking.rank(1)})],
           ARRAY[array_agg({ranking.fresh(0)}), array_agg({ranking.fresh(1)})]
    FROM {ranking.TRACKS} WHERE t.step = %(step)s AND t.basin_id BETWEEN %(first)s AND %(last)s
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
    event_threshold: np.ndarray
    alarm_threshold: np.ndarray


class Snapshot:
    """Every basin's figures at one moment, and in `states` how many basins are in each state."""

    def __init__(self, connection: sa.Connection, now: datetime) -> None:
        self._cursor, self._now = driver(connection).cursor(binary=True), now
        self._samples: dict[str, list[_Samples]] = defaultdict(list)
        self.states = np.zeros(len(SERIOUSNESS), int)
        ids, simulated = (found or [] for found in self._rows(_BASINS)[0])
        self._add("hyeto_basin_simulated", simulated, "", np.ones(len(simulated)))
        for first in range(0, len(ids), _BASINS_AT_ONCE):
            self._add_basins(ids[first : first + _BASINS_AT_ONCE])

    def text(self) -> Iterator[bytes]:
        for family, meaning in FAMILIES.items():
            yield f"# HELP {family} {meaning}\n# TYPE {family} gauge\n".encode()
            yield from (samples.text(family) for samples in self._samples[family])

    def _rows(self, query: str, values: Any = None) -> list[tuple[Any, ...]]:
        return self._cursor.execute(query, values, prepare=False).fetchall()

    def _read(self, step: StepName, ids: list[str]) -> _Tracks | None:
        blank = records.blank(step, ()).tobytes()
        asked = {"step": step, "first": ids[0], "last": ids[-1], "now": self._now, "blank": blank}
        [(joined, blob, calibration_ids, expected, ended, deadline_s, states, fresh)] = self._rows(_TRACKS, asked)
        if joined is None:
            return None
        rows, ended_s = np.frombuffer(blob, records.dtype(step)), np.array(ended, float)
        in_time = ended_s + np.array(deadline_s) >= (self._now - clock.LENGTH[step]).timestamp()
        basins = joined.split()
        slots = (np.array(states), np.array(fresh), *self._thresholds(calibration_ids))
        return _Tracks(step, basins, rows, np.array(expected), ended_s, in_time & (rows["reporting"] > 0), *slots)

    def _thresholds(self, calibration_ids: list[int]) -> np.ndarray:
        """[2, slot, track]: the event's threshold, and the statistic's at `alarm`; NaN without a calibration."""
        distinct, each = np.unique(calibration_ids, return_inverse=True)
        table = np.full((len(distinct), records.SLOTS, 2), np.nan)
        for found, brief in self._rows("SELECT id, brief FROM calibrations WHERE id = ANY(%s)", (distinct.tolist(),)):
            table[np.searchsorted(distinct, found)] = [(s.threshold, s.thresholds[1]) for s in parse_brief(brief).slots]
        return table[each].T

    def _add(self, family: str, basins: Sequence[str], labels: str, values: np.ndarray, where: Any = True) -> None:
        self._samples[family].append(_Samples(basins, labels, np.where(where & np.isfinite(values), values, np.nan)))

    def _add_basins(self, ids: list[str]) -> None:
        positions = {basin: position for position, basin in enumerate(ids)}
        worst = np.full(len(ids), -1)
        for tracks in filter(None, (self._read(step, ids) for step in HAZARDS)):
            self._add_gauges(tracks)
            # One that was added since the ids were read has its state at the next scrape.
            at = np.array([positions.get(basin, -1) for basin in tracks.basins])
            for slot in range(records.SLOTS):
                np.maximum.at(worst, at[at >= 0], tracks.states[slot, at >= 0])
                self._add_hazard(tracks, slot)
                self._add_exceedance(tracks, slot)
        worst[worst < 0] = ranking.NO_DATA
        self._add("hyeto_basin_state", ids, "", worst)
        self.states += np.bincount(worst, minlength=len(SERIOUSNESS))

    def _add_gauges(self, tracks: _Tracks) -> None:
        label, seeing = f',step="{tracks.step}"', ((tracks.states >= 0) & tracks.fresh).any(axis=0)
        self._add("hyeto_gauges_reporting", tracks.basins, label, tracks.records["reporting"] * seeing)
        self._add("hyeto_gauges_expected", tracks.basins, label, tracks.expected)
        self._add("hyeto_last_step_timestamp_seconds", tracks.basins, label, tracks.ended_s)

    def _add_hazard(self, tracks: _Tracks, slot: int) -> None:
        hazard, basins, rows = HAZARDS[tracks.step][slot], tracks.basins, tracks.records
        label, watched, fresh = f',hazard="{hazard.name}"', tracks.states[slot] >= 0, tracks.fresh[slot]
        self._add("hyeto_hazard_state", basins, label, tracks.states[slot], watched)
        self._add("hyeto_hazard_blind", basins, label, ~fresh, watched)
        self._add("hyeto_sr_threshold", basins, label, tracks.alarm_threshold[slot], watched)
        self._add("hyeto_sr_statistic", basins, label, rows["statistic"][:, slot], watched & fresh)
        self._add("hyeto_onset_probability", basins, label, rows["onset_probability"][:, slot], watched & fresh)
        if hazard.is_drought:
            self._add("hyeto_spi3", basins, "", rows["spi3"], watched & fresh)

    def _add_exceedance(self, tracks: _Tracks, slot: int) -> None:
        """For the slot's own event, such as 50 mm in 3 h."""
        step, thresholds_mm = tracks.step, tracks.event_threshold[slot]
        if (lead := HAZARDS[step][slot].window) not in LEADS[step]:
            return
        for threshold_mm in np.unique(thresholds_mm[tracks.forecast_fresh & np.isfinite(thresholds_mm)]):
            chosen = np.flatnonzero(tracks.forecast_fresh & (thresholds_mm == threshold_mm))
            chance = Forecast(step, tracks.records["forecast"][chosen]).exceedance(threshold_mm)
            labels = f',lead="{lead}{step[0]}",threshold_mm="{threshold_mm:g}"'
            basins = [tracks.basins[position] for position in chosen]
            self._add("hyeto_exceedance_probability", basins, labels, chance[:, LEADS[step].index(lead)])
