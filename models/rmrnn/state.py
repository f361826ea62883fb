"""Everything that a basin carries from one step to the next, as bytes: one row, and a row for each gauge."""

import zlib
from collections.abc import Sequence
from functools import cache

import numpy as np

from rmrnn.features.gauge_memory import REMEMBERED_STEPS, GaugeMemory
from rmrnn.features.gauges import Gauges
from rmrnn.hazards import HAZARDS, river_slot
from rmrnn.network.config import ModelConfig
from rmrnn.river import step as river_step
from rmrnn.river.model import RiverModel
from rmrnn.steps import MEMORY, StepName

VERSION = 2
_DAMAGED = "A basin's stored state is damaged, or was made by another model."


class State(bytes):
    """A basin's row, which `dtype` reads. Its gauges' rows vary in number, and so are held beside it.

    Store `whole`. The step function also takes the row alone, and then takes every gauge to be new.
    """

    gauges = b""

    @property
    def whole(self) -> bytes:
        """The row, followed by its gauges' rows."""
        return self + self.gauges


@cache
def dtype(blueprint: ModelConfig, hazards: int | None = None, river: np.dtype | None = None) -> np.dtype:
    """The basin's row, for so many hazards; by default the step's usual ones."""
    hazards = hazards or len(HAZARDS[blueprint.step])
    return np.dtype(
        [
            ("version", "u1"),
            ("age", "<u2"),  # steps with data, counted as far as the warm-up
            ("carried", "<f4", (blueprint.members, blueprint.carried)),
            ("rain_mm", "<f4", (MEMORY[blueprint.step],)),
            ("at_least_mm", "<f4", (MEMORY[blueprint.step],)),  # see BasinRain
            ("weather", "<f4", (2, len(blueprint.channels))),
            ("defect_statistic", "<f8"),
            ("statistic", "<f8", (hazards,)),
            ("exceeded", "?", (hazards,)),  # the measure was past the threshold at the last step
            # Timers: the steps with enough data that are still to pass before a level is let go.
            ("held", "<i2", (hazards, 3)),  # each of watch, alarm and severe, set by the statistic
            ("flooded", "<i2", (hazards,)),  # alarm, set by an observed event
            ("doubted", "<i2", (hazards,)),  # watch, set by a doubtful reading
            ("gauge_over", "<i2", (hazards,)),  # watch, set by one gauge
            ("guided", "<i2", (hazards, 2)),  # each of watch and alarm, set by guidance
            *([] if river is None else [("river", river)]),
        ]
    )


@cache
def _gauge_dtype(step: StepName) -> np.dtype:
    steps = (REMEMBERED_STEPS[step],)
    return np.dtype([("site", "<u4"), ("last_heard", "<i4"), ("rain_mm", "<f4", steps), ("doubtful", "?", steps)])


def unpack(
    config: ModelConfig, blobs: Sequence[bytes | None], hazards: int | None = None, river: RiverModel | None = None
) -> np.ndarray:
    """The basins' rows, as a writable array [B]. None gives a cold start. `river` is the model's, if it has one."""
    if river and (hazards or 0) > river_slot(config.step):
        cold_river = river_step.cold(river, 1)
        cold = np.zeros(1, dtype(config, hazards, cold_river.dtype))
        cold["river"] = cold_river
    else:
        cold = np.zeros(1, dtype(config, hazards))
    cold["version"] = VERSION
    cold["rain_mm"] = cold["at_least_mm"] = cold["weather"] = np.nan
    fresh = cold.tobytes()
    filled = [fresh if b is None else _from_format_1(config, b, cold) if b[:1] == b"\1" else b for b in blobs]
    gauge_size = _gauge_dtype(config.step).itemsize
    if any(len(b) < len(fresh) or (len(b) - len(fresh)) % gauge_size or b[0] != VERSION for b in filled):
        raise ValueError(_DAMAGED)
    return np.frombuffer(bytearray().join(blob[: len(fresh)] for blob in filled), cold.dtype)


def unpack_gauges(step: StepName, rows: np.ndarray, blobs: Sequence[bytes | None], inside: Gauges) -> GaugeMemory:
    """What the states remember of the columns of `inside`. `rows` is what `unpack` gave for these blobs."""
    size = rows.itemsize
    tails = [b.gauges if isinstance(b, State) else b[size:] if b and b[0] == VERSION else b"" for b in blobs]
    stored = np.frombuffer(b"".join(tails), _gauge_dtype(step))
    counts = np.array([len(tail) for tail in tails]) // stored.itemsize
    _, columns, found = np.intersect1d(
        _keys(inside.basin, _site_codes(inside)),
        _keys(np.repeat(np.arange(len(rows)), counts), stored["site"]),
        return_indices=True,
    )
    shape = (REMEMBERED_STEPS[step], len(inside.basin))
    memory = GaugeMemory(np.full(shape[1], -np.inf), np.zeros(shape, np.float32), np.zeros(shape, bool))
    memory.last_heard[columns] = stored["last_heard"][found]
    memory.rain_mm[:, columns], memory.doubtful[:, columns] = stored["rain_mm"][found].T, stored["doubtful"][found].T
    if inside.last_heard is not None:
        format_1 = np.array([bool(blob and blob[0] == 1) for blob in blobs])[inside.basin]
        memory.last_heard[format_1] = inside.last_heard[format_1]
    return memory


def pack(states: np.ndarray) -> list[bytes]:
    """States that remember no gauge."""
    return _split(states, np.ones(len(states), int))


def pack_with_gauges(step: StepName, states: np.ndarray, memory: GaugeMemory, inside: Gauges) -> list[State]:
    """States that remember the gauges in service."""
    kept = np.isfinite(memory.last_heard)
    stored = np.empty(np.count_nonzero(kept), _gauge_dtype(step))
    stored["site"], stored["last_heard"] = _site_codes(inside)[kept], memory.last_heard[kept]
    stored["rain_mm"], stored["doubtful"] = memory.rain_mm[:, kept].T, memory.doubtful[:, kept].T
    packed = [State(row) for row in pack(states)]
    for each, gauges in zip(
        packed, _split(stored, np.bincount(inside.basin[kept], minlength=len(states))), strict=True
    ):
        each.gauges = gauges
    return packed


def _split(rows: np.ndarray, counts: np.ndarray) -> list[bytes]:
    joined, ends = rows.tobytes(), (np.cumsum(counts) * rows.itemsize).tolist()
    return [joined[first:end] for first, end in zip([0, *ends], ends, strict=False)]


def _site_codes(inside: Gauges) -> np.ndarray:
    """A gauge is known by the CRC-32 of its id, so that its row has a fixed width."""
    return np.array([zlib.crc32(site.encode()) for site in inside.site], np.uint32)


def _keys(basin: np.ndarray, site: np.ndarray) -> np.ndarray:
    return basin.astype(np.int64) * 2**32 + site


def _from_format_1(config: ModelConfig, blob: bytes, cold: np.ndarray) -> bytes:
    """It had two hazards, and remembered no lower bound and no gauge."""
    same = dtype(config, 2)
    layout = np.dtype(
        [
            *((name, same[name]) for name in ("version", "age", "carried", "rain_mm")),
            ("wettest_mm", "<f4", (6,)),
            *(
                (name, same[name])
                for name in ("weather", "defect_statistic", "statistic", "held", "flooded", "doubted")
            ),
            ("was_low", "?"),
        ]
    )
    if len(blob) != layout.itemsize or cold.dtype != same:
        raise ValueError(_DAMAGED)
    old, new = np.frombuffer(blob, layout), cold.copy()
    for name in set(layout.names or ()) & set(same.names or ()) - {"version"}:
        new[name] = old[name]
    new["at_least_mm"], new["exceeded"][:, 0] = old["rain_mm"], old["was_low"]
    return new.tobytes()
