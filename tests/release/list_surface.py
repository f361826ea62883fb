"""Writes a release's lists. Run it once, by pytest, with that release's code first on the path:

PYTHONPATH=RELEASE/service:RELEASE/models HYETO_TEST_RELEASE=tests/release/NAME pytest tests/release/list_surface.py
"""

import hashlib
import os
from pathlib import Path

from hyeto.paths import MIGRATIONS
from tests.release import surface

# What the docs name, then what one needs in order to call those.
LIBRARY = """
    calibrated:Calibration calibration:calibrate climate:fit comparators.catalogue:KINDS
    comparators.interface:Forecaster covariates:encode detectors:defect_ratio detectors:evidence_ratio
    detectors:excursion detectors:restarting detectors:shiryaev_roberts distribution:CEILING_MM distribution:Forecast
    engine:advance examples:views explanation:drivers features:build forward:Ensemble forward:Ensemble.run
    levels:standing losses:rm_loss losses:rm_weight losses:task_loss model:Model neighbourhood:basin_rain
    neighbourhood:fit_normals network:Network network:Projector outlook:drought outlook:heavy_rain record:dtype
    rehearsal:Rehearsal rehearsal:fit_null spi:fit state:dtype thresholds:Tally thresholds:threshold_for
    training:TrainingOptions training:train

    calibrated:Calibration.from_dict calibrated:Calibration.to_dict comparators.interface:Forecaster.predict
    distribution:Forecast.dry_probability distribution:Forecast.exceedance distribution:Forecast.mean_mm
    distribution:Forecast.quantiles model:Model.load model:Model.provisional model:Model.save neighbourhood:Gauges
    neighbourhood:Gauges.rows
"""


def library():
    for path in (f"rmrnn.{name}" for name in LIBRARY.split()):
        found = surface.find(path)
        yield f"{path}({', '.join(surface.arguments(found))})" if callable(found) else path


def test_write_the_lists(database, receiver, api, key):
    migrations = (MIGRATIONS / "versions").glob("0*.py")
    lists = {
        "routes": surface.routes(api.get("/openapi.json").json()),
        "commands": surface.commands(),
        "settings": surface.settings(),
        "metrics": surface.metrics(database, api),
        "webhooks": surface.webhook_bodies(database, api, key("admin"), receiver),
        "rmrnn": library(),
        "migrations": (f"{path.name} {hashlib.sha256(path.read_bytes()).hexdigest()}" for path in migrations),
    }
    for name, lines in lists.items():
        text = "".join(f"{line}\n" for line in sorted(set(lines)))
        assert text
        Path(os.environ["HYETO_TEST_RELEASE"], f"{name}.txt").write_text(text, "utf-8")
