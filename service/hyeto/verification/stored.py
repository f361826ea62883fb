"""Backtest figures as they are kept: a track's last in the database, and those that ship with a basin."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import sqlalchemy as sa

from hyeto.basins import registry
from hyeto.basins.definition import Definition
from hyeto.db.connection import driver
from hyeto.inference import tracks
from hyeto.inference.tracks import Track
from hyeto.paths import TRAINED
from hyeto.verification.figures import BacktestFigures
from rmrnn.scoring.alarms import AlarmScores
from rmrnn.steps import StepName

_OUTDATED = "The basin's model, calibration or area has changed since: run `hyeto backtest` again."


@dataclass(frozen=True)
class Measured:
    """How one hazard's served alarm did, and in which backtest."""

    scores: AlarmScores
    backtest: BacktestFigures


def fingerprint(connection: sa.Connection, calibration_id: int, definition: Definition) -> str:
    """The same on any install. A calibration's digest covers its model's."""
    digest = connection.scalar(sa.text("SELECT digest FROM calibrations WHERE id = :id"), {"id": calibration_id})
    return hashlib.sha256(f"{digest} {definition.area.model_dump_json(exclude_defaults=True)}".encode()).hexdigest()[
        :16
    ]


def save(connection: sa.Connection, track: Track, figures: BacktestFigures) -> None:
    """Nothing is stored for a track that was removed while it was being tested."""
    driver(connection).execute(
        """INSERT INTO backtests SELECT id, %s FROM tracks WHERE id = %s FOR KEY SHARE
           ON CONFLICT (track_id) DO UPDATE SET figures = excluded.figures""",
        (figures.model_dump_json(), track.id),
    )


def shipped_path(basin_id: str, step: StepName) -> Path:
    return TRAINED / step / "skill" / f"{basin_id}.json"


def of_track(connection: sa.Connection, track: Track) -> BacktestFigures | None:
    """The last backtest, or else the shipped one, marked if it no longer describes what the track runs on."""
    query = """SELECT (SELECT figures::text FROM backtests WHERE track_id = :track),
                      (SELECT calibration_id FROM track_states WHERE track_id = :track)"""
    text, calibration_id = connection.execute(sa.text(query), {"track": track.id}).one()
    definition = registry.get(connection, track.basin_id)
    figures = BacktestFigures.model_validate_json(text) if text else _shipped(definition, track.step)
    if figures is None:
        return None
    renamed = definition.tracks[track.step].model not in (None, figures.model)
    if renamed or (calibration_id and fingerprint(connection, calibration_id, definition) != figures.fingerprint):
        figures.outdated, figures.notes = True, [_OUTDATED, *figures.notes]
    if track.product not in (None, figures.product):
        figures.notes.insert(0, f"The figures were measured on {figures.product}, and the rain is now {track.product}.")
    for name, hazard in figures.hazards.items():
        hazard.watched = name in track.hazards
    return figures


def measured(connection: sa.Connection, basin_id: str) -> dict[str, Measured]:
    """By hazard, for those that the basin watches and that a backtest has scored."""
    backtests = [of_track(connection, track) for track in tracks.of_basin(connection, basin_id)]
    return {
        name: Measured(hazard.detectors["served"], figures)
        for figures in filter(None, backtests)
        for name, hazard in figures.hazards.items()
        if hazard.watched
    }


def _shipped(definition: Definition, step: StepName) -> BacktestFigures | None:
    original, path = registry.shipped().get(definition.id), shipped_path(definition.id, step)
    if original is None or original.area != definition.area or not path.exists():
        return None
    if original.rain_hazards(step) != definition.rain_hazards(step):
        return None
    return BacktestFigures.model_validate_json(path.read_bytes()).model_copy(update={"shipped": True})
