"""Reads a file as an import does, up to the door of the store."""

import numpy as np

from hyeto.files.formats.unpacking import Member
from hyeto.files.intake import Reading
from hyeto.files.limits import MAX_UNPACKED_UPLOAD_BYTES
from hyeto.observations.batch import spell
from hyeto.observations.options import ReadOptions


def batches(folder, content, **options):
    path = folder / "A.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return list(Reading(ReadOptions(**options), "test", MAX_UNPACKED_UPLOAD_BYTES).of([Member(path, "A.csv", "A")]))


def read(folder, content, column="precip_mm", **options):
    """The sorted (station, stamp, value) of each reading, with None where it is missing."""
    return sorted(
        (batch.stations[station].id, str(stamp), None if np.isnan(value) else float(value))
        for batch in batches(folder, content, **options)
        for station, stamp, value in zip(
            batch.station, spell(batch.step, batch.time_s), batch.values[column], strict=True
        )
    )
