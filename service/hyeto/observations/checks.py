"""Quality control on arrays of shape (station, step), with NaN where rain is missing.

A verdict depends only on rain at or before its own step, and never on another verdict. So history is judged as it
would have been live, and the order in which readings arrive makes no difference.
"""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from hyeto.observations.readings import DOUBTFUL, GOOD, REJECTED
from rmrnn.steps import StepName

# What a full register or a logger's code for "no value" reads, where that is less than the world record.
SENTINELS_MM = (999.0, 999.9, 999.99, 888.8, 777.7)
# The flood hazard's usual threshold. Importing it from rmrnn would load SciPy at the start of every import of a file.
FLOOD_MM: dict[StepName, float] = {"hourly": 50, "daily": 80}
COARSE_TIP_MM = 2.54  # a tenth of an inch, the step of many gauges in the USA
# A check that gives one of these may be wrong, so a basin for which the reading could be a flood still uses it.
ON_SUSPICION = ("spike", "repeated", "quarantined")


class Cause(IntEnum):
    none = 0
    range = 1
    sentinel = 2
    extreme = 3
    isolated = 4
    repeated = 5
    stuck_at_zero = 6
    quarantined = 7
    spike = 8


@dataclass(frozen=True)
class Rules:
    """Durations are in steps."""

    record_mm: float  # a little over the world record
    extreme_mm: float  # more than this is doubtful until a neighbour bears it out
    window: int  # rain takes this long to reach the neighbours, or to be read there
    isolated_mm: float  # less than this in a window can be a shower on one gauge
    spike_mm: float  # this much out of a dry sky is a spike, if the gauge did the same
    spike_steps: int  # within this long before
    repeat_mm: float  # less than this can repeat by chance
    steady_mm: float  # and more than this is no less likely to
    repeated_mm: float  # the sum of a run past its second reading that shows a jam
    coarse_mm: float  # up to this, a whole number of coarse tips must repeat for twice as much rain
    drip_steps: int  # this many alike are a fault however small, if it is not raining around
    quarantine: int  # how long a logger that has jammed is set aside
    shower_steps: int
    missed_mm: float  # a gauge that stays dry through this much at its neighbours,
    missed_steps: int  # spread over this many wet steps, is stuck
    memory: int  # how long missed rain counts, and how long the verdict then stands

    @property
    def glance(self) -> int:
        """How far back a station that shows no sign of trouble must be read."""
        return max(self.window, 2 + math.ceil(self.repeated_mm / self.repeat_mm), self.shower_steps)

    @property
    def reach(self) -> int:
        """How far back any verdict looks."""
        return max(2 * self.memory, self.quarantine) + self.glance


RULES: dict[StepName, Rules] = {
    "hourly": Rules(
        record_mm=410, extreme_mm=150, window=3, isolated_mm=50, spike_mm=25, spike_steps=7 * 24,
        repeat_mm=5, steady_mm=20, repeated_mm=20, coarse_mm=18, drip_steps=24, quarantine=60 * 24,
        shower_steps=6, missed_mm=50, missed_steps=12, memory=45 * 24,
    ),
    # People round a day's rain to an inch or to 10 mm, so it takes at least five days alike.
    "daily": Rules(
        record_mm=1900, extreme_mm=1200, window=2, isolated_mm=100, spike_mm=math.inf, spike_steps=7,
        repeat_mm=5, steady_mm=10, repeated_mm=30, coarse_mm=0, drip_steps=14, quarantine=60,
        shower_steps=7, missed_mm=75, missed_steps=6, memory=120,
    ),
}  # fmt: skip


@dataclass(frozen=True)
class Verdicts:
    quality: np.ndarray
    cause: np.ndarray
    troubled: np.ndarray  # for each station, whether a look further back could change them


def impossible(step: StepName, rain_mm: np.ndarray) -> np.ndarray:
    """The cause for each value that cannot be rain."""
    cause = np.where((rain_mm < 0) | (rain_mm > RULES[step].record_mm), Cause.range, Cause.none).astype(np.int8)
    large = rain_mm > 700
    cause[large] = np.where(np.isin(rain_mm[large], SENTINELS_MM), Cause.sentinel, cause[large])
    return cause


def impossible_part(rain_mm: np.ndarray, minutes: np.ndarray) -> np.ndarray:
    """Which amounts cannot fall in their minutes. World records grow about as the square root of the time."""
    return (rain_mm < 0) | (rain_mm > RULES["hourly"].record_mm * np.sqrt(minutes / 60))


def judge(
    step: StepName, rain_mm: np.ndarray, neighbours: np.ndarray, close: np.ndarray, vouched: np.ndarray
) -> Verdicts:
    """Judge the first `len(neighbours)` stations. `neighbours` holds rows of `rain_mm`, padded with -1.

    `close` says which of the neighbours would be under the same storm. Values that are impossible, or that their
    provider has marked, must have been blanked. `vouched` marks the judged stations' readings that an operator has
    called good; one ends a quarantine or a stuck run.
    """
    rules = RULES[step]
    network = _Network(rain_mm, neighbours, close, rules)
    own_mm = network.own_mm
    quality, cause = np.full(own_mm.shape, GOOD, np.int8), np.zeros(own_mm.shape, np.int8)

    def flag(where: np.ndarray, verdict: int, why: Cause) -> None:
        quality[where], cause[where] = verdict, why

    wet = _Wet.of(network)
    flag(wet.cells((wet.reading_mm > rules.extreme_mm) & (wet.most_mm < wet.total_mm / 3)), DOUBTFUL, Cause.extreme)
    flag(wet.cells(_isolated(wet, rules)), DOUBTFUL, Cause.isolated)
    spikes = wet.cells(_out_of_a_dry_sky(wet, rules)) & ~vouched
    if spikes.sum() > 1:
        flag(spikes & (_trailing_sum(spikes, rules.spike_steps) > 1), REJECTED, Cause.spike)
    run = _run_lengths(network.rain_mm)
    long_run = _repeated(network.rain_mm, run, rules)
    repeated = long_run & ~_steady_on_a_coarse_gauge(network.rain_mm, run, long_run, rules)
    own_repeated = repeated[: len(own_mm)] & ~vouched
    # Steady rain on a mountain can be three or four times that of the valleys, and a coarse gauge then repeats itself.
    alone = wet.cells(wet.outdoes(5)) & ~vouched
    jammed = own_repeated & alone
    flag(own_repeated & wet.cells((wet.reporting == 0) | wet.outdoes(2)), DOUBTFUL, Cause.repeated)
    flag(_quarantined(network, jammed, repeated, vouched), REJECTED, Cause.quarantined)
    flag(jammed | (alone & (run[: len(own_mm)] >= rules.drip_steps)), REJECTED, Cause.repeated)
    stuck, missed_shower = _stuck_at_zero(network, vouched)
    flag(stuck, REJECTED, Cause.stuck_at_zero)
    troubled = spikes | jammed | missed_shower | (long_run & ~repeated)[: len(own_mm)]
    troubled |= alone & (run[: len(own_mm)] > rules.glance)
    return Verdicts(spare_floods(step, own_mm, quality), cause, troubled.any(axis=1))


def spare_floods(step: StepName, rain_mm: np.ndarray, quality: np.ndarray) -> np.ndarray:
    """A possible reading that would be a flood by itself is at worst doubtful: a false all-clear costs the most."""
    return np.where((quality == REJECTED) & (rain_mm >= FLOOD_MM[step]), DOUBTFUL, quality).astype(np.int8)


class _Network:
    def __init__(self, rain_mm: np.ndarray, neighbours: np.ndarray, close: np.ndarray, rules: Rules) -> None:
        # The padding, -1, picks this last row of no readings.
        self.rain_mm = np.vstack([rain_mm, np.full((1, rain_mm.shape[1]), np.nan)])
        self.neighbours = np.pad(neighbours, ((0, 0), (0, int(neighbours.shape[1] == 0))), constant_values=-1)
        self.close = np.pad(close, ((0, 0), (0, int(neighbours.shape[1] == 0))))
        self.own_mm = rain_mm[: len(neighbours)]
        self.rules = rules

    def around(self, station: np.ndarray, step: np.ndarray) -> np.ndarray:
        """(cell, neighbour): the neighbours' rain at each of the given cells."""
        return np.where(
            step[:, None] >= 0, self.rain_mm[self.neighbours[station], np.maximum(step, 0)[:, None]], np.nan
        )

    def count(self, condition: np.ndarray) -> np.ndarray:
        """At each station and step, how many neighbours meet a condition on `rain_mm`."""
        counts = np.zeros(self.own_mm.shape, np.int8)
        for column in self.neighbours.T:
            counts += condition[column]
        return counts


@dataclass(frozen=True)
class _Wet:
    """The wet readings, each with the totals over the window that ends with it."""

    shape: tuple[int, ...]
    at: tuple[np.ndarray, ...]
    reading_mm: np.ndarray
    total_mm: np.ndarray
    reporting: np.ndarray  # neighbours with a reading at the same step
    close: np.ndarray  # those of them that are close
    most_mm: np.ndarray  # the greatest of their totals, or 0
    usual_mm: np.ndarray  # the median of their totals, or 0
    shared: np.ndarray  # one of them has the very same total

    @classmethod
    def of(cls, network: _Network) -> "_Wet":
        station, step = at = np.nonzero(network.own_mm > 0)
        total_mm, around_mm = network.own_mm[at], network.around(station, step)
        for back in range(1, network.rules.window):
            total_mm += np.nan_to_num(network.own_mm[station, np.maximum(step - back, 0)]) * (step >= back)
            around_mm += np.nan_to_num(network.around(station, step - back))
        reporting = np.isfinite(around_mm).sum(axis=1)
        close = (np.isfinite(around_mm) & network.close[station]).sum(axis=1)
        most_mm = np.nan_to_num(around_mm).max(axis=1)
        shared = (around_mm == total_mm[:, None]).any(axis=1)
        own_mm = network.own_mm
        return cls(own_mm.shape, at, own_mm[at], total_mm, reporting, close, most_mm, _median(around_mm), shared)

    def outdoes(self, times: float) -> np.ndarray:
        return (self.reporting >= 2) & (times * self.usual_mm < self.total_mm) & ~self.shared

    def cells(self, chosen: np.ndarray) -> np.ndarray:
        mask = np.zeros(self.shape, bool)
        mask[self.at] = chosen
        return mask


def _isolated(wet: _Wet, rules: Rules) -> np.ndarray:
    """A flood's worth at one gauge while all around it stayed nearly dry. One neighbour alone is a weaker witness."""
    least_mm = np.where(wet.reporting > 1, rules.isolated_mm, 2 * rules.isolated_mm)
    share = np.where(wet.total_mm > 2 * rules.isolated_mm, 0.2, 0.1)
    heavy = (wet.total_mm >= least_mm) & (wet.reading_mm >= wet.total_mm / 10)
    return heavy & (wet.reporting > 0) & (wet.most_mm < share * wet.total_mm)


def _out_of_a_dry_sky(wet: _Wet, rules: Rules) -> np.ndarray:
    """Between gauges far apart, storms do this all summer. Among close ones it is rare, yet the first is believed."""
    sudden = (wet.reading_mm >= rules.spike_mm) & (wet.reading_mm >= 0.9 * wet.total_mm)
    return sudden & (wet.close >= 3) & (wet.most_mm < wet.reading_mm / 10)


def _run_lengths(rain_mm: np.ndarray) -> np.ndarray:
    changed = np.ones(rain_mm.shape, bool)
    changed[:, 1:] = rain_mm[:, 1:] != rain_mm[:, :-1]
    return _steps_since(changed) + 1


def _repeated(rain_mm: np.ndarray, run: np.ndarray, rules: Rules) -> np.ndarray:
    """Where one value has come too often running. Two alike are chance; the heavier the rain, the fewer more can be."""
    return (rain_mm >= rules.repeat_mm) & ((run - 2) * np.minimum(rain_mm, rules.steady_mm) >= rules.repeated_mm)


def _steady_on_a_coarse_gauge(rain_mm: np.ndarray, run: np.ndarray, long_run: np.ndarray, rules: Rules) -> np.ndarray:
    """Any rain from 4 to 6 mm an hour reads as two coarse tips, so such a value repeats by chance for much longer."""
    amount_mm, steady = rain_mm[long_run], np.zeros(rain_mm.shape, bool)
    tips = np.round(amount_mm / COARSE_TIP_MM)
    coarse = (amount_mm <= rules.coarse_mm) & (np.abs(amount_mm - tips * COARSE_TIP_MM) < 0.05)  # as rounded to 0.1 mm
    steady[long_run] = coarse & ((run[long_run] - 2) * amount_mm < 2 * rules.repeated_mm)
    return steady


def _quarantined(network: _Network, jammed: np.ndarray, repeated: np.ndarray, vouched: np.ndarray) -> np.ndarray:
    """A logger that jams invents other amounts too, which no test can tell from rain.

    Its zeros go with them, or they alone would be left to say that all is dry. It is set aside only at steps where
    a neighbour that has not repeated itself in that time can stand in for it.
    """
    if not jammed.any():
        return jammed
    steps = network.rules.quarantine
    sound = (_steps_since(repeated) >= steps) & (network.rain_mm >= 0)
    return (
        (_steps_since(jammed) < np.minimum(steps, _steps_since(vouched)))
        & (network.own_mm >= 0)
        & (network.count(sound) > 0)
    )


def _stuck_at_zero(network: _Network, vouched: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The zeros of a gauge that has stopped, and the steps at which any gauge missed its neighbours' shower."""
    rules, dry = network.rules, network.own_mm == 0
    wet_around, reporting = network.count(network.rain_mm > 0), network.count(network.rain_mm >= 0)
    missed = dry & (wet_around > 0) & (3 * wet_around >= 2 * reporting)
    # Whole micrometres, so that a total does not depend on where the running sum began.
    missed_um = np.zeros(dry.shape, np.int64)
    weight = np.where(reporting[missed] > 1, 1, 0.5)  # The word of one neighbour alone counts for half.
    missed_um[missed] = np.round(1000 * weight * _median(network.around(*np.nonzero(missed))))
    dry_for = _steps_since((network.own_mm > 0) | vouched)
    shower = missed & (_trailing_sum(missed_um, np.minimum(dry_for, rules.shower_steps)) >= 100 * rules.missed_mm)
    if not shower.any():
        return shower, shower
    counted = np.minimum(dry_for, rules.memory)
    proven = shower & (_trailing_sum(missed_um, counted) >= 1000 * rules.missed_mm)
    proven &= _trailing_sum(missed, counted) >= rules.missed_steps
    return dry & (_steps_since(proven) < counted), shower


def _steps_since(happened: np.ndarray) -> np.ndarray:
    """0 where it happened; more than any duration in the rules if it never has."""
    position = np.arange(happened.shape[1], dtype=np.int32)
    return position - np.maximum.accumulate(np.where(happened, position, np.int32(-(2**30))), axis=1)


def _trailing_sum(values: np.ndarray, steps: np.ndarray | int) -> np.ndarray:
    running = np.pad(np.cumsum(values, axis=1), ((0, 0), (1, 0)))
    start = np.maximum(np.arange(1, values.shape[1] + 1) - steps, 0)
    return running[:, 1:] - np.take_along_axis(running, np.broadcast_to(start, values.shape), axis=1)


def _median(values: np.ndarray) -> np.ndarray:
    """Of each row's numbers, or 0 where it has none."""
    ordered, count, row = np.sort(values, axis=1), np.isfinite(values).sum(axis=1), np.arange(len(values))
    return np.nan_to_num((ordered[row, (count - 1) // 2] + ordered[row, count // 2]) / 2)
