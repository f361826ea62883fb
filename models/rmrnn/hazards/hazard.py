"""What every hazard is: the definition of its event, and how each step is judged against that."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from enum import IntEnum
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from rmrnn.climatology.extremes import MOST_TIMES_A_YEAR, years_needed
from rmrnn.steps import StepName

if TYPE_CHECKING:
    from rmrnn.alarm.calibrated import Calibration
    from rmrnn.batch import CalibrationBatch
    from rmrnn.climatology.spi import SpiFit
    from rmrnn.features.gauge_memory import GaugeHistory
    from rmrnn.features.windows import RainHistory
    from rmrnn.guidance.forecast import GuidedForecast
    from rmrnn.network.config import ModelConfig
    from rmrnn.river.step import RiverSteps

ARL0_RANGE = (100, 10_000)
MOST_DETAILS = 4


def N_(sentence: str) -> str:
    """Marks an English sentence that the service translates."""
    return sentence


class Need(IntEnum):
    """What a hazard lacks in order to judge, besides readings. The numbers are stored: add, and never renumber."""

    NOTHING = 0
    WARM_UP = 1  # the network has seen too few steps
    WINDOW = 2  # too much of the event's window has no data
    CLIMATE = 3  # a fit to the basin's own record, such as the SPI's


@dataclass(frozen=True)
class Situation:
    """All that is known of B basins at each of T steps. A hazard reads what it needs of it."""

    config: "ModelConfig"
    batch: "CalibrationBatch"
    day: np.ndarray  # [T, B] of the year
    parameters: np.ndarray  # [T, B, output, parameter] the forecast of rain, from the gauges alone
    rain: "RainHistory"  # basin rain, NaN where no gauge gave a whole step
    rain_at_least: "RainHistory"  # the same, raised to any lower bound that the readings give
    gauges: "GaugeHistory"  # each gauge's own rain
    guided: "GuidedForecast | None" = None  # the forecast with a weather model's guidance, if any step has some
    river: "RiverSteps | None" = None  # the flow and its forecast, for basins with a river


@dataclass(frozen=True)
class Assessment:
    """One hazard at each step. Each array is [T, B]. A plain value stands for all, and None for "as the rain has"."""

    exceeded: np.ndarray  # the measure is past the threshold
    onset_probability: np.ndarray  # NaN where it cannot be told
    total_mm: np.ndarray  # basin rain in the window
    missing: np.ndarray  # steps of the window without data
    needs: np.ndarray  # a `Need`
    details: Sequence[np.ndarray] = ()  # one for each name in `Hazard.details`
    may_be_severe: np.ndarray | bool = True
    gauge_over: np.ndarray | bool = False  # one gauge's sound readings are past the threshold
    doubtful_over: np.ndarray | bool = False  # one gauge is past it only with a doubtful reading
    informed: np.ndarray | None = None  # the step had data to move the statistic
    covered: np.ndarray | None = None  # and enough of it to lower a level
    guided_probability: np.ndarray | None = None  # the onset probability with guidance: the one that is served
    unconfirmed: np.ndarray | None = None  # the measure rests on doubtful readings alone
    # The engine fills these where gauges report within the step: see nowcast.within_hour.
    weight: np.ndarray | float = 1.0  # of the odds in the statistic
    level_between: np.ndarray | int = 0  # the highest level that a report reached
    observed_between: np.ndarray | bool = False  # the event's condition held at a report

    @property
    def served_probability(self) -> np.ndarray:
        """With guidance, where there is any."""
        return self.onset_probability if self.guided_probability is None else self.guided_probability


@dataclass(frozen=True)
class SentenceFigures:
    """What a hazard's sentence is made from. A figure that is not known is None, or absent from `details`."""

    threshold: float
    total_mm: float | None
    missing_steps: int
    onset_probability: float | None
    observed: bool  # the event has happened in this episode
    needs: Need
    details: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Hazard:
    """An event's definition, its false-alarm targets and its matching rules. Durations are in steps.

    A kind of hazard is a subclass. `Hazard(name, ...)` makes the kind that is registered under that name.
    """

    name: str
    threshold: float  # on the measure, in its unit
    window: int
    arl0: tuple[float, float, float]  # quiet steps for each false watch, alarm and severe alarm
    gap: int  # exceedances this close together are one event
    before: int  # an alarm this long before the onset is a hit
    after: int  # and so is one this long after it
    well_ahead: int
    horizon: int  # how far ahead the onset probability looks
    # These two are not part of the event, so a calibration that was made with others stays valid.
    hold: int = field(compare=False)  # steps with data and weak evidence before a level is let go
    quiet: int = field(compare=False)  # steps with data after an observed event before the alarm may clear
    # With this, calibration sets `threshold` from the record, and hazards that differ only in `threshold` are equal.
    times_a_year: float | None = None
    least_chance: tuple[float, float, float] | None = None  # the onset probability that each level needs, if not usual

    setting: ClassVar[str]  # the threshold's name in a basin's file
    setting_range: ClassVar[Mapping[str, float]]  # its bounds there: gt, ge, lt, le
    details: ClassVar[tuple[str, ...]] = ()  # names of up to MOST_DETAILS figures of its own, which each step stores
    by_default: ClassVar[bool] = True  # every basin watches it, without asking
    of_heavy_rain: ClassVar[bool] = False  # the event is more than `threshold` mm in `window`
    of_spi: ClassVar[bool] = False  # its measure is SPI-3
    falls: ClassVar[bool] = False  # the event is a measure under the threshold, not over it
    # It is judged on the river gauge. That may report after the rain gauges, and has until the step's deadline.
    of_river: ClassVar[bool] = False
    unseen_false_alarms: ClassVar[float] = 1.0  # in new years, for each one in the years that it was fitted on
    wording: ClassVar[Mapping[str, str]] = {}  # its own sentence for a cause, or for a ground that it lacks
    confirmed_next_step: ClassVar[bool] = False  # the event is two steps running past the threshold
    # A slow-onset hazard builds over weeks. It stays fresh for this many days, and outlasts a step without data.
    slow_onset_days: ClassVar[int] = 0
    needs_climate: ClassVar[bool] = False  # its measure means nothing without a fit to the product that feeds it
    # The lowest thresholds of watch, alarm and severe. Where the event hardly ever happens, the ARL0 target could be
    # met only by alarms at a negligible chance, so false alarms are then rarer than asked.
    least_statistic: ClassVar[tuple[float, float, float]] = (0.003, 0.01, 0.1)
    usual_least_chance: ClassVar[tuple[float, float, float]] = (0.02, 0.05, 0.25)
    guided_watch_chance: ClassVar[float] = 0.1  # guidance that lifts the onset probability to this raises `watch`

    def __new__(cls, *values: Any, **named: Any) -> Self:
        kind: Any = cls
        if cls is Hazard:
            from rmrnn.hazards import kind_of  # The table imports every kind, and so this module.

            kind = kind_of(values[0] if values else named.get("name", ""))
        return super().__new__(kind)

    def __post_init__(self) -> None:
        object.__setattr__(self, "arl0", tuple(self.arl0))
        low, high = ARL0_RANGE
        if len(self.arl0) != 3 or not low <= self.arl0[0] <= self.arl0[1] <= self.arl0[2] <= high:
            raise ValueError(
                f"The ARL0 targets of {self.name} must lie between {low} and {high:,} steps, "
                "and must not fall from watch to alarm to severe."
            )
        object.__setattr__(self, "least_chance", self.least_chance and tuple(self.least_chance))
        if not 0 <= self.least_chances[0] <= self.least_chances[1] <= self.least_chances[2] < 1:
            raise ValueError(
                f"The least chances of {self.name} must be under 1, and must not fall from watch to severe."
            )
        if self.times_a_year is not None and not (self.has_peaks and 0 < self.times_a_year <= MOST_TIMES_A_YEAR):
            raise ValueError(
                f"times_a_year must be above 0 and at most {MOST_TIMES_A_YEAR:g}."
                if self.has_peaks
                else f"times_a_year cannot set the threshold of {self.name}: give {self.setting}."
            )
        self.check()

    def _settings(self) -> tuple[object, ...]:
        asked = (
            each.name for each in fields(self) if each.compare and not (self.times_a_year and each.name == "threshold")
        )
        return tuple(getattr(self, name) for name in asked)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Hazard) and self._settings() == other._settings()

    def __hash__(self) -> int:
        return hash(self._settings())

    @property
    def least_chances(self) -> tuple[float, float, float]:
        """The onset probabilities under which a new calibration raises no `watch`, `alarm` and `severe`."""
        return self.least_chance or self.usual_least_chance

    @property
    def lowest_thresholds(self) -> np.ndarray:
        """[3] on the statistic: `least_statistic`, or the odds of the least chances."""
        chance = np.array(self.least_chances)
        return np.asarray(np.maximum(self.least_statistic, chance / (1 - chance)))

    @property
    def unset_threshold_note(self) -> str:
        """What to say while no record has set the threshold by `times_a_year`."""
        name, years = self.name.replace("_", " "), math.ceil(years_needed(self.times_a_year or 1))
        return (
            f"The {name} threshold is {self.threshold:g} {self.unit} until times_a_year can set it: "
            f"that needs `hyeto calibrate` on {years} or more years of record."
        )

    @property
    def has_peaks(self) -> bool:
        """Whether the event is a peak of rain or flow, whose threshold can be set by how often it is passed."""
        return self.unit != ""

    @property
    def unit(self) -> str:
        """That of a threshold of rain or flow, for people."""
        return {"threshold_mm": "mm", "threshold_m3s": "m³/s"}.get(self.setting, "")

    @property
    def is_drought(self) -> bool:
        """For released programs. New code asks the hazard for what it wants to know."""
        return self.name == "drought"

    def check(self) -> None:
        """Raise ValueError if the threshold or the window makes no sense."""
        raise NotImplementedError

    def assess(self, situation: Situation, threshold: np.ndarray) -> Assessment:
        """Judge every basin, each against its own `threshold` [B]."""
        raise NotImplementedError

    def measure(self, rain_mm: np.ndarray, start: int, spi: "SpiFit | None") -> np.ndarray | None:
        """What the threshold is on, over one basin's rain [T] from the step `start`. None if it cannot be told."""
        raise NotImplementedError

    def exceeds(self, measure: np.ndarray, threshold: np.ndarray | float) -> np.ndarray:
        """Where the measure is past the threshold. NaN never is."""
        return measure > threshold

    def signals(
        self, step: StepName, rain_mm: np.ndarray, start: int, spi: "SpiFit | None", earlier: np.ndarray
    ) -> dict[str, np.ndarray]:
        """By name, the series [T] that a rule with no model could put a threshold on, as rivals to the alarm.

        Each looks only backwards, learns only from the steps where `earlier` [T] holds, and is 1 at the threshold.
        """
        return {}

    def measure_name(self, step: StepName) -> str:
        """For the axes and tables of a report."""
        return self.setting.removeprefix("threshold_")

    def severe_only_where(self, measure: np.ndarray, threshold: np.ndarray | float) -> np.ndarray | None:
        """Where the measure lets the statistic raise `severe`; None if it always does."""
        return None

    def sentences(self, figures: SentenceFigures) -> list[str]:
        """The hazard's state in words, each marked with `N_`.

        The service fills {threshold}, {window}, {horizon}, {chance}, {total}, {missing} and each of `details`.
        """
        raise NotImplementedError

    def unwatched(self, calibration: "Calibration | None") -> str | None:
        """Why it cannot be watched with this calibration, or with none; None if it can."""
        return None

    def provisional_because(self, calibration: "Calibration") -> str | None:
        """Why this basin's record cannot set its thresholds, which are then those of the model's own basins."""
        return None

    def notes(self, days: float) -> list[str]:
        """What to know of a calibration on so many days of record."""
        return []
