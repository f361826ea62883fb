"""Compares designs of the hourly model on regions that each was not trained on, and prints their CRPS skill.

Only years before each region's test are used. A basin's climate is fitted on the first two thirds of those, and the
rest is scored against the monthly climatology of the same two thirds.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.models import world
from benchmarks.verify import install
from rmrnn.climatology import usual_rain
from rmrnn.distribution import Forecast
from rmrnn.features import vector
from rmrnn.features.areal_rainfall import basin_rain, fit_normals
from rmrnn.features.gauges import Gauges
from rmrnn.model import Model
from rmrnn.network import examples
from rmrnn.network.training import train
from rmrnn.steps import LEADS, day_of_year, month_of_year

LEFT_OUT = (
    ("franconia-hourly", "texas-hill-hourly", "brazil-singles-hourly"),
    ("rio-hourly", "santo-andre-hourly", "us-singles-hourly", "beijing-hourly"),
)
_SHORT = replace(world.OPTIONS, members=1, updates=110)
DESIGNS = {"in mm": replace(_SHORT, scaled=False), "scaled": _SHORT}
_LEVELS = (np.arange(50) + 0.5) / 50
_EVERY = 5  # hours between the forecasts that are scored


def crps(model: Model, basin: Gauges) -> np.ndarray:
    """[2, lead]: the summed CRPS of the model, and of climatology."""
    known = np.flatnonzero(np.isfinite(basin_rain("hourly", basin, [{}]).rain_mm[:, 0]))
    cut = known[max(2 * len(known) // 3, len(known) - 3 * world.YEAR_HOURS)]
    normals, index, test = [fit_normals(basin.rows(0, cut))], basin.index[:, 0], basin.rows(cut, known[-1])
    rain_mm = basin_rain("hourly", basin, normals).rain_mm[:, 0]
    usual = usual_rain.fit("hourly", rain_mm[:cut], index[:cut])
    features = vector.build(model.config, test, normals, usual.features[day_of_year("hourly", test.index)]).joined()
    parameters = model.ensemble.run(
        features, np.zeros((1, model.config.members, model.config.carried), np.float32)
    ).parameters
    forecast_mm = Forecast("hourly", parameters[::_EVERY, 0, : len(LEADS["hourly"])]).quantiles(_LEVELS)
    seen_mm, month = (
        examples.targets_mm(model.config, rain_mm)[:, : len(LEADS["hourly"])],
        month_of_year("hourly", index),
    )
    monthly_mm = np.array([np.nanquantile(seen_mm[:cut][month[:cut] == each], _LEVELS, axis=0).T for each in range(12)])
    scored = slice(cut, known[-1], _EVERY)
    miss = seen_mm[scored, :, None] - np.array([forecast_mm, monthly_mm[month[scored]]])
    loss = np.maximum(_LEVELS * miss, (_LEVELS - 1) * miss).mean(axis=-1)
    return np.where(np.isnan(loss.sum(axis=0)), 0, loss).sum(axis=1)


def skill(model: Model, network: world.Network) -> list[str]:
    """At each lead, over circles of 6 km around the three stations with most readings."""
    centres = np.argsort(-np.isfinite(network.gauges.rain_mm).sum(axis=0), kind="stable")[:3]
    ours, climatology = sum(crps(model, network.basin(centre, 6)) for centre in centres)
    return [install.shown(each, 3) for each in 1 - ours / climatology]


def rows(networks: dict[world.Region, world.Network]) -> Iterator[list[str]]:
    for left_out in LEFT_OUT:
        basins = world.training_basins(networks, [each for each in networks if each.folder not in left_out], 200)
        for name, options in DESIGNS.items():
            model = train(basins, "hourly", options=options, pool=False)
            yield from (
                [each.folder, name, *skill(model, networks[each])] for each in networks if each.folder in left_out
            )


def main() -> None:
    records = install.parser(__doc__).parse_args().reference / "records"
    found = sorted(rows({region: world.read(records, region) for region in world.REGIONS}))
    print(install.table(("Region left out", "Design", *(f"{lead} h" for lead in LEADS["hourly"])), found))


if __name__ == "__main__":
    main()
