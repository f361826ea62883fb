"""High flow: a river's flow, or a reservoir's inflow, over a threshold."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from rmrnn.hazards.hazard import N_, Assessment, Hazard, Need, SentenceFigures, Situation
from rmrnn.river.distribution import FlowForecast
from rmrnn.steps import StepName

if TYPE_CHECKING:
    from rmrnn.alarm.calibrated import Calibration
    from rmrnn.climatology.spi import SpiFit

UNSET = 0.0  # the threshold of a basin that names none, until a calibration finds one
PEAK_WITHIN: dict[StepName, int] = {"hourly": 24, "daily": 3}  # the lead whose peak the sentence gives
_STEADY = 0.03  # a change of less than this share of the flow is neither a rise nor a fall


class HighFlow(Hazard):
    """Its data is the flow. Without that, rain can still raise a level, but nothing can lower one."""

    setting = "threshold_m3s"
    setting_range: ClassVar[Mapping[str, float]] = {"gt": 0, "le": 500_000}
    details = ("flow_m3s", "change_m3s", "peak_m3s", "peak_in_steps")
    by_default = False
    of_river = True
    unseen_false_alarms = 1.3  # the network and the catchment have both learnt the floods that they are calibrated on
    wording: ClassVar[Mapping[str, str]] = {
        "coverage": N_(
            "The river gauge gives no usable flow, so the forecast goes on from rain alone, with a wider range."
        ),
        "climate": N_("It has no threshold yet: set one, or calibrate the basin on its record of flow."),
        "doubtful": N_("The river gauge gave a flow that its checks doubt: look at it."),
    }

    def check(self) -> None:
        """The window is one step, and the threshold is a flow in m3/s or `UNSET`."""
        if not (self.window == 1 and UNSET <= self.threshold < math.inf):
            raise ValueError(f"{self.name} needs a window of 1 step and a threshold above 0 m3/s.")

    def assess(self, situation: Situation, threshold: np.ndarray) -> Assessment:
        """The onset probability is P(the peak within the horizon > threshold), from the flow forecast."""
        river, step = situation.river, situation.config.step
        if river is None:  # The basin holds this slot only because it has a later one.
            never, unknown = np.zeros(situation.day.shape, bool), np.full(situation.day.shape, np.nan)
            needs = np.full(never.shape, Need.CLIMATE)
            return Assessment(never, unknown, unknown, never, needs, [unknown] * 4, informed=never, covered=never)
        limit_m3s, forecast = np.where(threshold == UNSET, np.inf, threshold), FlowForecast(step, river.roots)

        def chance(of: FlowForecast) -> np.ndarray:
            over = of.exceedance(threshold[:, None])[..., of.leads.index(self.horizon)]
            return np.where(river.warm & (threshold != UNSET), over, np.nan)

        own = served = chance(forecast)
        if river.roots_without_guidance is not None:
            own = chance(FlowForecast(step, river.roots_without_guidance))
        peak_m3s, peak_in = forecast.likely_peak(PEAK_WITHIN[step])
        highest_m3s = forecast.quantiles_m3s([0.5])[..., : forecast.leads.index(PEAK_WITHIN[step]) + 1, 0].max(axis=-1)
        peak_in = np.where(highest_m3s <= (1 + _STEADY) * river.newest_m3s, 0, peak_in)
        peak = [np.where(river.warm, each, np.nan) for each in (peak_m3s, peak_in)]
        return Assessment(
            exceeded=self.exceeds(river.flow_m3s, limit_m3s),
            onset_probability=own,
            guided_probability=np.maximum(own, served),  # a run that misses a storm must not talk it down
            total_mm=np.full(served.shape, np.nan),
            missing=np.minimum(river.gap, 255),
            needs=np.select([threshold == UNSET, ~river.warm], [Need.CLIMATE, Need.WARM_UP]),
            details=[river.newest_m3s, river.flow_m3s - river.earlier_m3s, *peak],
            informed=river.informed,
            covered=river.gap == 0,
            unconfirmed=river.doubtful,
        )

    def measure(self, rain_mm: np.ndarray, start: int, spi: "SpiFit | None") -> None:
        """Rain does not tell it: it is the `flow_m3s` of the records."""

    def measure_name(self, step: StepName) -> str:
        """The unit of flow."""
        return "m³/s"

    def sentences(self, figures: SentenceFigures) -> list[str]:
        """The flow and its trend, its chance of passing the threshold, and the likely peak."""
        flow_m3s, peak_in = figures.details.get("flow_m3s"), figures.details.get("peak_in_steps")
        if flow_m3s is None:
            sentences = []
        elif figures.missing_steps:
            sentences = [N_("The flow was {flow_m3s} m³/s when it was last read, {missing} ago.")]
        else:
            change_m3s = figures.details.get("change_m3s", math.nan)
            steady = abs(change_m3s) <= _STEADY * flow_m3s
            sentences = [
                _NOW["steady" if steady else "rising" if change_m3s > 0 else "falling" if change_m3s < 0 else ""]
            ]
        over = flow_m3s is not None and flow_m3s > figures.threshold != UNSET
        if over:
            sentences.append(N_("That is over the threshold of {threshold} m³/s."))
        elif figures.onset_probability is not None and not figures.needs:
            sentences.append(N_("The chance of passing {threshold} m³/s within the next {horizon} is {chance}."))
        if peak_in:
            sentences.append(N_("The likely peak is {peak_m3s} m³/s, in about {peak_in_steps}."))
        elif peak_in == 0:
            sentences.append(N_("No further rise is likely."))
        if figures.observed and not over:
            sentences.append(N_("The flow passed {threshold} m³/s earlier."))
        return sentences

    def unwatched(self, calibration: "Calibration | None") -> str | None:
        """It needs a threshold."""
        if self.threshold != UNSET:
            return None
        return "High flow is not watched until it has a threshold: set one, or calibrate on a year of flow."

    def provisional_because(self, calibration: "Calibration") -> str | None:
        """It needs 90 days of the river's flow, from ordinary times too."""
        if calibration.catchment is None:
            return "High flow is provisional: the river has not been calibrated on at least 90 days of its own flow."
        if calibration.catchment.floods_only:
            return "High flow is provisional: the flow is on record only around floods, which cannot show false alarms."
        return None


_NOW = {
    "rising": N_("The flow is {flow_m3s} m³/s and rising."),
    "falling": N_("The flow is {flow_m3s} m³/s and falling."),
    "steady": N_("The flow is {flow_m3s} m³/s and steady."),
    "": N_("The flow is {flow_m3s} m³/s."),
}

HOURLY_HIGH_FLOW = HighFlow(
    "high_flow", UNSET, window=1, arl0=(500, 2000, 8000),
    gap=24, before=24, after=0, well_ahead=3, horizon=6, hold=3, quiet=12,
)  # fmt: skip
DAILY_HIGH_FLOW = HighFlow(
    "high_flow", UNSET, window=1, arl0=(150, 500, 2500),
    gap=5, before=3, after=0, well_ahead=1, horizon=1, hold=1, quiet=2,
)  # fmt: skip
