"""A study's outcomes as tables: a CSV file for each, with a row for each replication."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from hyeto.study.measures import Row
from hyeto.study.runs import Outcome

# Each table, and the columns that tell its rows apart within one model and replication.
KEYS: dict[str, list[str]] = {
    "results": ["lead"],
    "alarms": ["hazard", "detector"],
    "arl0": ["basin", "hazard", "detector", "threshold"],
    "thresholds": ["basin", "hazard", "detector"],
    "coherence": ["lag"],
    "costs": [],
}

Results = dict[str, pd.DataFrame]  # by the names of KEYS; a table with no rows is absent


class ResultCell(NamedTuple):
    model: str
    replication: int


def gather(outcomes: Mapping[ResultCell, Outcome]) -> Results:
    """In the order of `outcomes`, whatever the order in which they were finished."""
    rows: dict[str, list[Row]] = defaultdict(list)
    for cell, outcome in outcomes.items():
        for name, table in outcome.tables.items():
            labels = ["model", *KEYS[name], "replication"]
            rows[name] += [dict.fromkeys(labels) | cell._asdict() | row for row in table]
    return {name: _with_numbers(pd.DataFrame(table)) for name, table in rows.items() if table}


def _with_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """A score that no run could tell is still a column of numbers."""
    return table.astype({column: float for column in table if table[column].isna().all()})


def write(results: Results, folder: Path) -> None:
    for name, table in results.items():
        table.to_csv(folder / f"{name}.csv", index=False, float_format="%.8g")


def remove(folder: Path) -> None:
    for name in KEYS:
        (folder / f"{name}.csv").unlink(missing_ok=True)
