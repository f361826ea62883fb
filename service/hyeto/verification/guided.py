"""What guidance adds to a period's scores: the watches that runs raise by themselves, and what to know of the blend."""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from hyeto import clock
from hyeto.feeds.guidance import StoredRun
from hyeto.inference.guidance import ends_h
from hyeto.inference.tracks import Track
from rmrnn.guidance.blend import SHIPPED_YEARS
from rmrnn.hazards import Hazard
from rmrnn.hazards.events import WATCH


def add_watches(
    records: np.ndarray, track: Track, start: int, hazards: Sequence[Hazard], runs: Sequence[StoredRun]
) -> None:
    """Raises `records` [T] to `watch` wherever the newest run's own total was over a threshold, as the scheduler does.

    `runs` are in the order in which they were received.
    """
    ends_s = ends_h(track, range(start, start + len(records))) * 3600 if runs else np.empty(0)
    for slot, hazard in enumerate(hazards):
        for run, following in zip_longest(runs, runs[1:]) if hazard.of_heavy_rain else ():
            if over := run.over(hazard.threshold, hazard.window, track.step, run.received_at):
                until = min(max(over), following.received_at) if following else max(over)
                # One that comes and goes within a step counts for that step.
                first, last = np.searchsorted(ends_s, [run.received_at.timestamp(), until.timestamp()])
                level = records["level"][first : max(last, first + 1), slot]
                np.maximum(level, WATCH, out=level)


def notes(runs_h: np.ndarray) -> list[str]:
    """`runs_h` has each tested step's `guidance_run`."""
    if not runs_h.any():
        return []
    first, last = (clock.stamp("hourly", int(pick(runs_h[runs_h > 0]))).year for pick in (np.min, np.max))
    said = [f"Guidance was blended into {100 * np.mean(runs_h > 0):.0f} % of the steps."]
    if first <= SHIPPED_YEARS[1] and last >= SHIPPED_YEARS[0]:
        said.append(
            "The blend has seen part of this period: it was fitted on runs of {} to {} at Frankfurt and Brussels. "
            "At or near those airports, the figures with guidance flatter it.".format(*SHIPPED_YEARS)
        )
    return said
