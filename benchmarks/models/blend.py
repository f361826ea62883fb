"""Fits the blend's shipped weights on the airports' runs, and prints them for `rmrnn.guidance.blend.BlendWeights`."""

import os
from contextlib import closing
from dataclasses import fields, replace
from datetime import date

import sqlalchemy as sa

from benchmarks.verify import install
from benchmarks.verify.suites import SUITES
from hyeto import clock
from hyeto.basins import registry
from hyeto.inference import assignment, guidance, inputs, tracks
from rmrnn.engine import advance
from rmrnn.guidance import fitting, runs
from rmrnn.guidance.blend import SHIPPED_YEARS, BlendWeights
from rmrnn.guidance.fitting import Sample

_DELAYS_H = (0, 24)  # a live step often has only yesterday's run
_NOT_FITTED = ("fade_h", "bias", "trust", "short_trust")


def samples(connection: sa.Connection, basin: str) -> list[Sample]:
    """The basin's forecasts in the years of the fit: with its runs as they came, and as if they had come later."""
    track = tracks.find(connection, basin, "daily")
    model, in_use = assignment.current(connection, track)
    first, until = (clock.index_of("daily", date(year, 1, 1)) for year in (SHIPPED_YEARS[0], SHIPPED_YEARS[1] + 1))
    record = inputs.record(connection, track, until=until)
    rows = advance(model, [in_use.calibration], [None], replace(record, guidance=None))[1][0][first - until :]
    steps = range(until - len(rows), until)
    stored, ends_h = guidance.stored_runs(connection, [track], steps), guidance.ends_h(track, steps)
    delayed = ([replace(run, published_h=run.published_h + hours) for run in stored] for hours in _DELAYS_H)
    return [Sample.of("daily", rows, runs.by_step("daily", each, ends_h, 1)[:, 0], track.lat) for each in delayed]


def main() -> None:
    """Takes about a minute."""
    reference = install.parser(__doc__).parse_args().reference
    suite = next(suite for suite in SUITES if suite.name == "airports")
    with install.temporary() as hyeto:
        hyeto.run("import", reference / "records" / suite.folders[0])
        basins = [hyeto.add_basin(definition) for definition in suite.basins(reference, suite)]
        hyeto.run("import", reference / "records" / str(suite.runs))
        for basin in basins:
            hyeto.run("calibrate", basin, "--step", "daily", "--until", suite.period[0])
        os.environ.pop("HYETO_DATABASE_URL", None)
        os.environ |= {"HYETO_HOME": str(hyeto.folder / "home"), "HYETO_FEEDS": "off"}
        with closing(registry.open_basins()) as database, database.begin() as connection:
            sample = Sample.joined([each for basin in basins for each in samples(connection, basin)])
    names = [each.name for each in fields(BlendWeights) if each.name not in _NOT_FITTED]
    print(fitting.fit(sample, names, pull=1e-4, quantiles=50))


if __name__ == "__main__":
    main()
