import gzip
import zipfile
from dataclasses import dataclass

import pandas as pd
import pytest

from hyeto.observations.options import ReadOptions
from hyeto.providers import formats

# A provider's job is tested as the scheduler runs it.
from tests.scheduler.conftest import command, provider, runner, samples, set_clock  # noqa: F401


@dataclass
class Read:
    readings: list
    extras: list

    @property
    def stations(self):
        return {station.id: station for each in self.readings for station in each.stations}

    def table(self, station=None, step=None):
        """Rows by their time, of one station."""
        frame = pd.concat(each.frame for each in self.readings if step in (None, each.step))
        return frame[frame["station"] == (station or frame["station"].iloc[0])].set_index("time")

    def at(self, time, station=None):
        return self.table(station).loc[pd.Timestamp(time, tz="UTC")]


@pytest.fixture
def read():
    """Parses a file as an import does."""

    def parse(path, **options):
        extras = []
        return Read(list(formats.parse(path, ReadOptions(**options), extras)), extras)

    return parse


@pytest.fixture
def sample(shared, tmp_path):
    """A recorded reply, unpacked, and with `edit` applied to its bytes."""

    def unpack(name, edit=None):
        path = shared / "feeds/samples" / name
        body, own_name = path.read_bytes(), path.name.removesuffix(".gz")
        if path.suffix == ".gz":
            body = gzip.decompress(body)
        elif body.startswith(b"PK"):
            with zipfile.ZipFile(path) as archive:
                body = archive.read(own_name := archive.namelist()[0])
        (tmp_path / own_name).write_bytes(edit(body) if edit else body)
        return tmp_path / own_name

    return unpack


@pytest.fixture
def written(tmp_path):
    def write(text, name="file"):
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return write
