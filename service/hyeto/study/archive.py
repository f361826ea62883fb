"""Finished runs on disk, so that a study resumes. A run that has changed in any way has another key, and is redone."""

from pathlib import Path

import orjson

from hyeto.errors import NotFound
from hyeto.study.runs import Outcome, Run

_FORMAT = 1


class Archive:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        folder.mkdir(parents=True, exist_ok=True)

    def load(self, run: Run) -> Outcome | None:
        """None if the run is still to do, or its file was cut short."""
        try:
            stored = orjson.loads(self._path(run).read_bytes())
            return Outcome(stored["tables"]) if stored["format"] == _FORMAT else None
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return None

    def require(self, run: Run) -> Outcome:
        """The outcome of a run that is known to have finished."""
        outcome = self.load(run)
        if outcome is None:
            raise NotFound(f"{self._path(run)} went missing while the study ran: run the same command again.")
        return outcome

    def save(self, run: Run, outcome: Outcome) -> None:
        stored = {"format": _FORMAT, "kind": run.kind, "tables": outcome.tables}
        self._path(run).write_bytes(orjson.dumps(stored, option=orjson.OPT_SERIALIZE_NUMPY))

    def _path(self, run: Run) -> Path:
        return self._folder / f"{run.key}.json"
