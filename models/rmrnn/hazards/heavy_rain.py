"""Heavy rain: more than a threshold of basin rain within a rolling window."""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from rmrnn.climatology.spi import SpiFit
from rmrnn.distribution import chance_over, total_parameters
from rmrnn.features.windows import RainHistory, window_total_mm
from rmrnn.guidance import blend
from rmrnn.hazards.hazard import N_, Assessment, Hazard, Need, SentenceFigures, Situation
from rmrnn.network.config import ModelConfig
from rmrnn.steps import StepName

LONGEST_WINDOW = 72


class HeavyRain(Hazard):
    setting = "threshold_mm"
    setting_range: ClassVar[Mapping[str, float]] = {"gt": 0, "le": 2000}
    details = ("wettest_gauge_mm",)
    of_heavy_rain = True

    def check(self) -> None:
        """The window fits in what a state remembers, and the threshold is over 0 mm."""
        if not (1 <= self.window <= LONGEST_WINDOW and 0 < self.threshold < math.inf):
            raise ValueError(f"{self.name} needs a window of 1 to {LONGEST_WINDOW} steps and a threshold above 0 mm.")

    def assess(self, situation: Situation, threshold: np.ndarray) -> Assessment:
        """The rain in the window against `threshold` [B], in mm. The onset probability is `heavy_rain_chance`."""
        at_least, known = situation.rain_at_least, situation.rain.count(self.window)
        total_mm = np.where(at_least.count(self.window) > 0, at_least.total_mm(self.window).round(4), np.nan)
        sound_mm, wettest_mm = situation.gauges.wettest_mm(self.window)
        chance = heavy_rain_chance(situation.config, self, situation.parameters, at_least, threshold)
        return Assessment(
            exceeded=self.exceeds(total_mm, threshold),
            onset_probability=chance,
            guided_probability=self._with_guidance(situation, threshold, chance),
            total_mm=total_mm,
            missing=self.window - known,
            needs=np.where(2 * known < self.window, Need.WINDOW, Need.NOTHING),
            details=[wettest_mm],
            gauge_over=sound_mm > threshold,
            doubtful_over=(wettest_mm > threshold) & (sound_mm <= threshold),
        )

    def _with_guidance(self, situation: Situation, threshold: np.ndarray, chance: np.ndarray) -> np.ndarray | None:
        """Never less than the gauges' own `chance`, since a run can miss a storm."""
        guided, config = situation.guided, situation.config
        if guided is None or not blend.covers(config.step, self.horizon):
            return None
        if self.window == 1:
            spared = [1 - chance_over(guided.one_step(after), threshold) for after in range(self.horizon)]
            blended = 1 - np.prod(spared, axis=0)
        else:
            lead = min(self.window, self.horizon)
            short_mm = threshold - situation.rain_at_least.total_mm(self.window - lead)
            with_run, without = (
                chance_over(total_parameters(config, each, lead), short_mm) for each in (guided.parameters, guided.own)
            )
            blended = np.where(with_run > without, with_run, 0)
        return np.where(guided.present, np.maximum(chance, blended), chance)

    def measure(self, rain_mm: np.ndarray, start: int, spi: SpiFit | None) -> np.ndarray:
        """[T] the rolling total over the window, in mm: a lower bound where steps are missing."""
        return window_total_mm(rain_mm, self.window)

    def signals(
        self, step: StepName, rain_mm: np.ndarray, start: int, spi: SpiFit | None, earlier: np.ndarray
    ) -> dict[str, np.ndarray]:
        """The rain of the window, of its last two thirds, and of its last third."""
        windows = dict.fromkeys(max(round(self.window * thirds / 3), 1) for thirds in (3, 2, 1))
        return {f"rain of {n} {step[0]}": window_total_mm(rain_mm, n).round(4) / self.threshold for n in windows}

    def measure_name(self, step: StepName) -> str:
        """Such as `mm in 3 h`."""
        return f"mm in {self.window} {step[0]}"

    def sentences(self, figures: SentenceFigures) -> list[str]:
        """The rain in the window, its chance of passing the threshold, and what passed it already."""
        if figures.total_mm is None:
            return [N_("No readings in the last {window}.")]
        over, gaps = figures.total_mm > figures.threshold, figures.missing_steps > 0
        kind = "over" if over else "plain" if figures.needs or figures.onset_probability is None else "chance"
        sentences = [_FALLEN[kind][gaps]]
        if figures.observed and not over:
            sentences.append(N_("Rain passed {threshold} mm in {window} earlier, and rivers may still be rising."))
        elif not over and figures.details.get("wettest_gauge_mm", 0) > figures.threshold:
            sentences.append(N_("One gauge had {wettest_gauge_mm} mm in {window}, over the threshold."))
        return sentences


# Each for a whole window, and for one with gaps.
_FALLEN = {
    "plain": (
        N_("{total} mm in the last {window}."),
        N_("At least {total} mm in the last {window} ({missing} missing)."),
    ),
    "chance": (
        N_(
            "{total} mm in the last {window}; "
            "{chance} chance of passing {threshold} mm in {window} within the next {horizon}."
        ),
        N_(
            "At least {total} mm in the last {window} ({missing} missing); "
            "{chance} chance of passing {threshold} mm in {window} within the next {horizon}."
        ),
    ),
    "over": (
        N_("{total} mm in the last {window}, over the threshold of {threshold} mm. Rivers may still be rising."),
        N_(
            "At least {total} mm in the last {window} ({missing} missing), over the threshold of {threshold} mm. "
            "Rivers may still be rising."
        ),
    ),
}


def heavy_rain_chance(
    blueprint: ModelConfig, hazard: Hazard, parameters: np.ndarray, history: RainHistory, threshold_mm: np.ndarray
) -> np.ndarray:
    """[T, B] P(the rain in the window passes `threshold_mm` [B] within the horizon).

    `parameters` is the forecast [T, B, output, parameter]. With w the window and h the horizon, there are two answers:
    the onset head's P(peak > threshold - rain of the last w - 1 steps), and the forecast's
    P(rain over h steps > threshold - rain of the last w - h steps). Their mean warns sooner than the head alone. A
    window that the model was not trained on has only the second, at the lead where it is greatest.
    """
    window, horizon = hazard.window, hazard.horizon

    def topped_up(lead: int) -> np.ndarray:
        to_come = total_parameters(blueprint, parameters, lead)
        return chance_over(to_come, threshold_mm - history.total_mm(window - lead))

    if (window, horizon) not in blueprint.peaks:
        return np.max([topped_up(lead) for lead in range(1, min(window, horizon) + 1)], axis=0)
    peak = parameters[..., len(blueprint.totals) + blueprint.peaks.index((window, horizon)), :]
    onset = chance_over(peak, threshold_mm - history.total_mm(window - 1))
    return (onset + topped_up(horizon)) / 2 if horizon < window else onset


FLOOD = HeavyRain(
    "flood", 50.0, window=3, arl0=(250, 1000, 5000),
    gap=12, before=12, after=0, well_ahead=2, horizon=2, hold=3, quiet=12,
)  # fmt: skip
LONG_RAIN = HeavyRain(
    "long_rain", 200.0, window=24, arl0=(500, 2000, 8000),
    gap=24, before=24, after=0, well_ahead=6, horizon=12, hold=6, quiet=12,
)  # fmt: skip
DAILY_FLOOD = HeavyRain(
    "flood", 80.0, window=1, arl0=(150, 500, 2500),
    gap=3, before=2, after=0, well_ahead=1, horizon=2, hold=1, quiet=2,
)  # fmt: skip
