"""The SQL twin of `status.hazard_status`, so that the database can sort and count states. A test holds them equal.

A rank is a position in SERIOUSNESS. Each query needs the parameter `now`.
"""

from hyeto.alarms.state import SERIOUSNESS
from rmrnn import record as records
from rmrnn.steps import LEADS, StepName

NO_DATA = SERIOUSNESS.index("no_data")


def _by_step(value: dict[StepName, int]) -> str:
    return f"CASE t.step {' '.join(f'WHEN {step!r} THEN {each}' for step, each in value.items())} END"


def _byte(name: str, slot: int) -> str:
    offsets = {step: records.dtype(step).fields[name][1] + slot for step in LEADS}  # type: ignore[index]
    return f"get_byte(s.record, {_by_step(offsets)})"


def _open_episode(slot: int) -> str:
    return f"""LEFT JOIN episodes e{slot} ON (e{slot}.basin_id, e{slot}.hazard) = (t.basin_id, t.hazards[{slot + 1}])
               AND e{slot}.cleared_at IS NULL AND NOT e{slot}.replayed"""


def fresh(slot: int) -> str:
    return f"(s.fresh_until[{slot + 1}] >= %(now)s) IS TRUE"


def rank(slot: int) -> str:
    """Of one hazard in a row of TRACKS; -1 where it is not watched."""
    return f"""CASE WHEN t.hazards[{slot + 1}] IS NULL THEN -1
                    WHEN e{slot}.level IS NOT NULL THEN array_position(ARRAY{list(SERIOUSNESS)}, e{slot}.level) - 1
                    WHEN NOT {fresh(slot)} THEN {NO_DATA}
                    WHEN {_byte("level", slot)} > 0 THEN {NO_DATA} + {_byte("level", slot)}
                    ELSE {_byte("warming", slot)} END"""


# A damaged record counts as none, so that it cannot take the other basins out of view.
TRACKS = f"""
    tracks t LEFT JOIN track_states s ON s.track_id = t.id
        AND length(s.record) = {_by_step({step: records.dtype(step).itemsize for step in LEADS})}
    {_open_episode(0)} {_open_episode(1)}
"""
BASINS = f"""
    SELECT t.basin_id, coalesce(nullif(max(greatest({rank(0)}, {rank(1)})), -1), {NO_DATA}) AS rank,
           bool_or(s.head IS NOT NULL) AS stepped
    FROM {TRACKS} GROUP BY t.basin_id
"""
