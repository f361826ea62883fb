"""What the reply to a post or an import says about how its readings were stored."""

from collections.abc import Iterator, Sequence

from hyeto.observations.readings import Stored

_NAMED = 5  # stations in one note


def on_storing(stored: Stored) -> Iterator[str]:
    """A sentence for each thing that was assumed or left out."""
    if stored.running_totals:
        yield (
            f"The rain of {listed(stored.running_totals)} never falls back, and so looks like a running total. It was "
            "stored as amounts. If it is a total, send it as counter_mm in place of precip_mm."
        )
    for minutes in sorted(set(stored.learnt_minutes.values())):
        ids = listed([id for id, its in stored.learnt_minutes.items() if its == minutes])
        yield f"By its times, the rain of {ids} was taken as {minutes}-minute amounts; `minutes` can say otherwise."
    if stored.incomplete_hours:
        yield f"Hours that lack a part, and so have only a lower bound: {stored.incomplete_hours:,}."
    if stored.unexplained_counts:
        yield (
            "Readings of a counter that give no amount, being its first, over 3 hours after the one before, or a fall "
            f"that is no reset: {stored.unexplained_counts:,}."
        )
    for id, time in stored.set_aside[:_NAMED]:
        yield (
            f"The reading of {id} for {time:%Y-%m-%dT%H:%MZ} is years before the rest of its record, and was set "
            "aside. Check the logger's clock; if it is real history, send it with the readings around it."
        )
    if len(stored.set_aside) > _NAMED:
        yield f"Readings set aside in all: {len(stored.set_aside):,}."
    if stored.repeated:
        yield f"Rows that repeat a station and time, of which the last counts: {stored.repeated:,}."
    if stored.impossible_covariates:
        yield f"Impossible values other than rain, left out: {stored.impossible_covariates:,}."


def listed(ids: Sequence[str]) -> str:
    """The first few ids, and how many more there are."""
    return ", ".join(ids[:_NAMED]) + (f" and {len(ids) - _NAMED:,} more" if len(ids) > _NAMED else "")
