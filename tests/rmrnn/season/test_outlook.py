import numpy as np
import pytest
from scipy import signal, stats

from rmrnn.climatology import spi
from rmrnn.season import predictors
from rmrnn.season.outlook import outlook
from rmrnn.season.predictors import Predictor

YEARS, USUAL = 150, np.full(365, 3.0)


def showers(years, seed=0):
    """Each day is gamma(0.5, 6 mm), so k days are gamma(k / 2, 6 mm)."""
    return np.random.default_rng(seed).gamma(0.5, 6, years * 365)


@pytest.mark.parametrize("fitted_years", [YEARS - 1, 0])
def test_the_chance_and_the_rain_needed_are_those_of_the_true_distribution(fitted_years):
    rain_mm = showers(YEARS)
    rain_mm[-60:] = 2.0
    found = outlook(rain_mm, 0, fitted_years * 365, spi.fit(rain_mm[:-60], 0), USUAL)
    needed_mm = stats.gamma(45, scale=6).ppf(stats.norm.cdf(-1)) - np.array([120, 60, 0])
    np.testing.assert_allclose(found.needed_mm[-1], needed_mm, atol=7)
    np.testing.assert_allclose(found.probability[-1], stats.gamma([15, 30, 45], scale=6).cdf(needed_mm), atol=0.07)
    np.testing.assert_allclose(found.usual_mm[-1], [90, 180, 270], rtol=0.05)


def test_missing_rain_is_not_dry_and_a_full_window_needs_none():
    rain_mm = showers(12)
    fit = spi.fit(rain_mm, 0)
    rain_mm[-60:], rain_mm[-15:] = 10.0, np.nan
    found = outlook(rain_mm, 0, 4000, fit, USUAL)
    assert (found.probability[-1, 0], found.needed_mm[-1, 0]) == (0, 0)
    assert np.isnan(found.probability[-1]).tolist() == [False, True, False]


def test_an_index_is_used_only_where_it_helped_and_only_as_published():
    generator, days, until = np.random.default_rng(1), 40 * 365, 30 * 365
    ocean, noise = signal.lfilter([0.08], [1, -0.997], generator.normal(size=(2, days)))
    rain_mm = showers(40) * np.exp(0.3 * ocean)
    fit = spi.fit(rain_mm[:until], 0)

    def run(ocean):
        late = {name: np.r_[np.full(30, np.nan), x[:-30]] for name, x in (("ocean", ocean), ("noise", noise))}
        pairs = {
            name: predictors.from_index(x, late[name], 0, until) for name, x in (("ocean", ocean), ("noise", noise))
        }
        return outlook(rain_mm, 0, until, fit, USUAL, indices={name: Predictor(*x, 10) for name, x in pairs.items()})

    found, blind = run(ocean), outlook(rain_mm, 0, until, fit, USUAL)
    assert "ocean" in found.used
    assert "noise" not in found.used
    low = spi.spi3(rain_mm, 0, fit)[until + 90 :] < -1
    brier = [np.mean((each.probability[until:-90, 2] - low) ** 2) for each in (found, blind)]
    assert brier[0] < brier[1]
    changed = run(np.where(np.arange(days) >= until + 100, 3, ocean))
    np.testing.assert_array_equal(changed.probability[: until + 130], found.probability[: until + 130])
