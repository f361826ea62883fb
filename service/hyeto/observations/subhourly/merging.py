"""Laying new parts over stored ones, in memory."""

from dataclasses import replace

import numpy as np

from hyeto.observations.batch import Batch, joined
from hyeto.observations.readings import HARMLESS_MARKS, TRACE
from hyeto.observations.subhourly import table

_OF_RAIN = ("precip_mm", "counter_mm", "trace", "disowned")  # replaced together


def as_parts(batch: Batch) -> Batch:
    """A batch in the columns of the table. Where a row has both, its amount counts and its counter does not."""
    values = {name: column for name, column in batch.values.items() if name in table.TYPES and name != "minutes"}
    values |= {"told_minutes": batch.column("minutes"), "final": np.full(len(batch), float(batch.final))}
    if "counter_mm" in values:
        values["counter_mm"] = np.where(batch.has("precip_mm"), np.nan, values["counter_mm"])
    values["told_minutes"] = np.where(batch.has("precip_mm"), values["told_minutes"], np.nan)
    for mark, borne in batch.marks.items():
        if borne.any() and (name := "trace" if mark == TRACE else None if mark in HARMLESS_MARKS else "disowned"):
            values[name] = np.where(borne, 1, values.get(name, np.nan))
    return table.as_stored(replace(batch, values=values, marks={}))


def overlaid(stored: Batch, given: Batch) -> tuple[Batch, Batch, np.ndarray]:
    """The stored parts with the given ones among and over them; the same rows as they were; and which are new.

    As with hours, a final value beats a preliminary one, and a missing one erases nothing.
    """
    unknown = given.take(~np.isin(given.keys(), stored.keys()))
    blank = {name: np.full(len(unknown), np.nan) for name in {*given.values, *table.DERIVED, "told_minutes", "final"}}
    before = joined([stored, replace(unknown, values=blank)]).in_order()
    parts = replace(before, values={name: column.copy() for name, column in before.values.items()})
    at = np.searchsorted(parts.keys(), given.keys())
    may = given.column("final") >= np.nan_to_num(before.values["final"][at])
    rain_wins = given.has("precip_mm", "counter_mm") & (may | ~before.has("precip_mm", "counter_mm")[at])
    for name, column in parts.values.items():
        if name in _OF_RAIN:
            wins = rain_wins & ~(given.has("counter_mm") & before.has("counter_mm")[at] & (name == "precip_mm"))
        elif name == "final":
            wins = rain_wins | (may & ~before.has("precip_mm", "counter_mm")[at])
        else:
            wins = given.has(name) & (rain_wins if name == "told_minutes" else may | np.isnan(column[at]))
        column[at[wins]] = given.column(name)[wins]
    told = parts.has("told_minutes") & ~parts.has("counter_mm")
    parts.values["minutes"][told] = parts.values["told_minutes"][told]
    return parts, before, ~before.has("final")


def differing(parts: Batch, before: Batch, names: list[str]) -> np.ndarray:
    """Which rows have changed in any of these columns."""
    return np.any([(parts.values[n] != before.values[n]) & (parts.has(n) | before.has(n)) for n in names], axis=0)
