"""Drought: the 90-day Standardized Precipitation Index (SPI-3) under a threshold on two days running."""

from collections.abc import Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from rmrnn.climatology import spi as spi_index
from rmrnn.climatology.projected_spi import projected_spi
from rmrnn.climatology.spi import FEWEST_SPI_YEARS, SPI_DAYS, SpiFit
from rmrnn.climatology.usual_rain import UsualRain
from rmrnn.distribution import chance_over, total_parameters
from rmrnn.features.windows import RainHistory
from rmrnn.hazards.hazard import N_, Assessment, Hazard, Need, SentenceFigures, Situation
from rmrnn.network.config import ModelConfig
from rmrnn.steps import YEAR_DAYS, StepName

if TYPE_CHECKING:
    from rmrnn.alarm.calibrated import Calibration

# Once a drought has begun its odds are always huge, so `severe` also waits for the index's next class.
SEVERE_SPI_MARGIN = 0.5
_FEWEST_DAYS = 60  # of the 90, for a chance. The index needs 81, and so is blind for weeks after a gap of ten days
_SPI_YEARS_ADVISED = 20
_DRY_SEASON_SHARE = 0.25  # of the year's mean rain
_DRY_SEASON = N_(
    "This season is dry in most years or all, so SPI-3 cannot show a drought now. {total} mm fell in 90 days."
)
_AFTER_THE_DRY_SEASON = N_("The rains are due: {chance} chance of SPI-3 being under {threshold} within {horizon}.")


class Drought(Hazard):
    setting = "threshold_spi"
    setting_range: ClassVar[Mapping[str, float]] = {"ge": -3, "lt": 0}
    details = ("spi3", "dry_season")
    of_spi = True
    falls = True
    confirmed_next_step = True
    slow_onset_days = 10  # SPI-3 moves slowly, and the products that feed it come up to a week late
    needs_climate = True
    guided_watch_chance = 0.5

    @property
    def least_statistic(self) -> tuple[float, float, float]:  # type: ignore[override]
        """Under these an alarm would come on weeks before a drought that may never begin, and then stand for months.

        They fall steeply for a basin that asks for more false alarms than usual, so that its target still counts.
        """
        share = min(self.arl0[1] / DROUGHT.arl0[1], 1) ** 3
        return 0.5 * share, 10.0 * share, 12.5 * share

    def check(self) -> None:
        """The window is the SPI's, and the threshold lies from -3 up to 0."""
        if self.window != SPI_DAYS or not -3 <= self.threshold < 0:
            raise ValueError(f"A drought needs a window of {SPI_DAYS} days and an SPI threshold from -3 up to 0.")

    def assess(self, situation: Situation, threshold: np.ndarray) -> Assessment:
        """SPI-3 of basin rain against `threshold` [B]. The onset probability is `drought_chance`."""
        day, ahead = situation.day, np.arange(1, self.horizon + 2)
        total_mm, index = spi_index.spi_total_mm(situation.rain), np.full(day.shape, np.nan)
        limits_mm = np.full((*day.shape, len(ahead)), np.nan)
        dry_season = np.zeros(day.shape, bool)
        for calibration, its in situation.batch.groups():
            if calibration.spi is not None:
                index[:, its] = calibration.spi.index(total_mm[:, its], day[:, its])
                amounts_mm = _limits_mm(calibration.spi, calibration.climate, float(threshold[its[0]]))
                dry_season[:, its] = amounts_mm[day[:, its]] <= 0
                limits_mm[:, its] = amounts_mm[(day[:, its, None] + ahead) % YEAR_DAYS]
        unfitted = situation.batch.each(lambda calibration: calibration.spi is None)
        lacks = [unfitted, np.isnan(total_mm), np.isnan(index) & ~dry_season]
        config, rain, guided = situation.config, situation.rain, situation.guided
        return Assessment(
            exceeded=self.exceeds(index, threshold),
            onset_probability=drought_chance(config, situation.parameters, rain, limits_mm),
            guided_probability=drought_chance(config, guided.parameters, rain, limits_mm) if guided else None,
            total_mm=total_mm,
            missing=SPI_DAYS - situation.rain.count(SPI_DAYS),
            needs=np.select(lacks, [Need.CLIMATE, Need.WINDOW, Need.CLIMATE]),
            details=[index, np.where(dry_season, 1, np.nan)],
            may_be_severe=self.severe_only_where(index, threshold),
        )

    def severe_only_where(self, measure: np.ndarray, threshold: np.ndarray | float) -> np.ndarray:
        """Where SPI-3 <= threshold - 0.5."""
        return measure <= threshold - SEVERE_SPI_MARGIN

    def measure(self, rain_mm: np.ndarray, start: int, spi: SpiFit | None) -> np.ndarray | None:
        """[T] SPI-3; None without a fit."""
        return None if spi is None else spi_index.spi3(rain_mm, start, spi)

    def exceeds(self, measure: np.ndarray, threshold: np.ndarray | float) -> np.ndarray:
        """Where SPI-3 < threshold."""
        return measure < threshold

    def signals(
        self, step: StepName, rain_mm: np.ndarray, start: int, spi: SpiFit | None, earlier: np.ndarray
    ) -> dict[str, np.ndarray]:
        """SPI-3, now and projected."""
        if spi is None:
            return {}
        now, projected = spi_index.spi3(rain_mm, start, spi), projected_spi(rain_mm, start, spi, earlier)
        return {"SPI-3": now / self.threshold, "projected SPI-3": projected / self.threshold}

    def measure_name(self, step: StepName) -> str:
        """The index, which has no unit."""
        return "SPI-3"

    def sentences(self, figures: SentenceFigures) -> list[str]:
        """SPI-3 with the rain of 90 days, or that this season is too dry for the index to show a drought."""
        if figures.details.get("dry_season") and figures.total_mm is not None:
            return [_DRY_SEASON, *[_AFTER_THE_DRY_SEASON] * ((figures.onset_probability or 0) >= 0.01)]
        if "spi3" not in figures.details or figures.onset_probability is None:
            return []
        if figures.observed and figures.details["spi3"] < figures.threshold:
            return [N_("In drought: SPI-3 is {spi3}, under {threshold}, with {total} mm in 90 days.")]
        return [
            N_(
                "SPI-3 is {spi3}, with {total} mm in 90 days; "
                "{chance} chance of it being under {threshold} within {horizon}."
            )
        ]

    def unwatched(self, calibration: "Calibration | None") -> str | None:
        """It needs an SPI fit."""
        if calibration is None:
            return "Drought is not watched until the basin has been calibrated on at least three years of rain."
        if calibration.spi is None:
            return f"Drought is not watched: the SPI needs at least {FEWEST_SPI_YEARS} years of rain in every season."
        return None

    def notes(self, days: float) -> list[str]:
        """That a fit on under 20 years is rough."""
        if days >= _SPI_YEARS_ADVISED * YEAR_DAYS:
            return []
        return [
            f"The SPI is fitted on {days / YEAR_DAYS:.0f} years, and is rough with fewer than {_SPI_YEARS_ADVISED}."
        ]


@lru_cache(maxsize=16_384)
def _limits_mm(fit: SpiFit, usual: UsualRain | None, threshold: float) -> np.ndarray:
    """[365] the 90-day total under which SPI-3 is below `threshold`.

    It is 0 in a season that is so often rainless that no total is rare enough. That includes the dates with too little
    rain to fit a gamma to, unlike those with too little record, which stay NaN.
    """
    amounts_mm = spi_index.amounts_at(fit, threshold)
    if usual is None:
        return amounts_mm
    window_mm = usual.daily_mm[(np.arange(YEAR_DAYS)[:, None] - np.arange(SPI_DAYS)) % YEAR_DAYS].mean(axis=1)
    return np.where(np.isnan(amounts_mm) & (window_mm <= _DRY_SEASON_SHARE * usual.daily_mm.mean()), 0, amounts_mm)


def drought_chance(
    blueprint: ModelConfig, parameters: np.ndarray, history: RainHistory, limits_mm: np.ndarray
) -> np.ndarray:
    """[T, B] P(the 90-day total is under its limit on two days running, within the horizon).

    `limits_mm` [T, B, 1 + horizon] are the limits for tomorrow and the days after. For each day k ahead, the shortfall
    is its limit less the rain of the last 90 - k days. The result is the largest, over k, of P(rain over k days <=
    the lesser shortfall of days k and k + 1). Most of the lead comes from knowing which rain is about to leave the
    window.
    """
    shortfalls_mm = []
    for ahead in range(1, limits_mm.shape[-1] + 1):
        # As in the index itself, missing days count at the mean of the rest.
        counted = (history.count(SPI_DAYS - ahead) + ahead) / SPI_DAYS
        shortfalls_mm.append(limits_mm[..., ahead - 1] * counted - history.total_mm(SPI_DAYS - ahead))
    chances = []
    for ahead in range(1, len(shortfalls_mm)):
        shortfall_mm = np.minimum(shortfalls_mm[ahead - 1], shortfalls_mm[ahead])
        made_up = chance_over(total_parameters(blueprint, parameters, ahead), np.nan_to_num(shortfall_mm))
        chances.append(np.where(shortfall_mm > 0, 1 - made_up, 0.0))
    known = (history.count(SPI_DAYS) >= _FEWEST_DAYS) & np.isfinite(limits_mm[..., 0])
    return np.where(known, np.max(chances, axis=0), np.nan)


DROUGHT = Drought(
    "drought", -1.0, window=SPI_DAYS, arl0=(250, 500, 2500),
    gap=30, before=30, after=30, well_ahead=7, horizon=14, hold=3, quiet=3,
)  # fmt: skip
