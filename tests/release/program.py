"""A program written against the first release's rmrnn, as its docs describe it. It is never edited.

python program.py MODELS
"""

import json
import sys
from pathlib import Path

import numpy as np

from rmrnn import detectors, record, spi, state
from rmrnn.calibrated import Calibration
from rmrnn.calibration import calibrate
from rmrnn.distribution import Forecast
from rmrnn.engine import advance
from rmrnn.explanation import drivers
from rmrnn.model import Model
from rmrnn.neighbourhood import Gauges, basin_rain, fit_normals


def main(models):
    hours = np.arange(24 * 120)
    rain_mm = 9 * np.maximum(np.sin(hours / 7) * np.sin(hours / 41) - 0.4, 0)
    rain_mm[-4:] = [3, 14, 30, 38]
    gauges = Gauges(
        start=np.array([490_000]),
        rain_mm=rain_mm[:, None] * [0.8, 1.2],
        doubtful=np.zeros((len(hours), 2), bool),
        covariates={},
        basin=np.zeros(2, int),
        role=np.zeros(2, np.int8),
        east_km=np.array([-2.0, 2.0]),
        north_km=np.zeros(2),
        site=["west", "east"],
        longitude=np.array([-140.0]),
        latitude=np.array([-30.0]),
    )
    model = Model.load(Path(models, "creek-model"))
    provisional = model.provisional()
    states, _ = advance(model, [provisional], [None], gauges.rows(0, -6))
    states, [rows] = advance(model=model, calibrations=[provisional], states=states, gauges=gauges.rows(-6))
    forecast = Forecast("hourly", rows["forecast"][-1])
    fitted = Calibration.from_dict(calibrate(model, gauges, seed=1).to_dict())
    normals = fit_normals(gauges)
    days = np.arange(4 * 365)
    index = spi.fit(5 + 4 * np.sin(days / 3) * np.sin(days / 97), start=15_000).index(np.array([430.0]), np.array([9]))
    return {
        "mean_mm": forecast.mean_mm().tolist(),
        "quantiles_mm": forecast.quantiles([0.5, 0.9]).tolist(),
        "exceedance": forecast.exceedance(threshold_mm=20).tolist(),
        "dry_probability": forecast.dry_probability().tolist(),
        "flood": {name: rows[name][:, 0].tolist() for name in ("level", "observed", "total_mm", "onset_probability")},
        "layouts": [rows.dtype == record.dtype("hourly"), len(states[0]) == state.dtype(model.blueprint).itemsize],
        "drivers": drivers(model, [provisional], gauges.rows(-30))[0][0],
        "calibrated": {"until": fitted.until, "normals": fitted.normals, "first": fitted.hazards[0].hazard.name},
        "basin_rain_mm": basin_rain("hourly", gauges, [normals]).rain_mm[-4:, 0].tolist(),
        "statistic": detectors.shiryaev_roberts(np.full((3, 1), 2.0), np.ones((3, 1), bool), np.zeros(1)).tolist(),
        "spi": index.tolist(),
    }


if __name__ == "__main__":
    print(json.dumps(main(sys.argv[1])))
