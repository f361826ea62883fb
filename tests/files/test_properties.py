import contextlib
import json
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hyeto.errors import InvalidInput
from hyeto.files.rain import amounts
from hyeto.files.times import dates
from tests.files.reading import batches

seeded = settings(derandomize=True, deadline=None, max_examples=100, database=None)
MOMENTS = st.datetimes(datetime(1972, 1, 1), datetime(2024, 12, 31)).map(lambda t: t.replace(second=0, microsecond=0))
SPELLINGS = {
    "%Y-%m-%dT%H:%M:%S": None,
    "%Y/%m/%d %H:%M": None,
    "%Y%m%d%H%M": None,
    "%Y年%m月%d日 %H時%M分": None,
    "%A, %d %B %Y %H:%M": None,
    "%b %d, %Y %I:%M %p": None,
    "%a %b %d %H:%M:%S %Y": None,
    "%d.%m.%Y %H:%M": "dmy",
    "%m/%d/%Y %I:%M%p": "mdy",
}
CELLS = st.sampled_from(
    ["time", "date", "station", "mm", "rain", "lat", "lon", "year", "month", "day", "hour", "step", "unit", "temp_c",
     "2024-07-24", "2024-07-24 10:00", "2024-07-24T10:10Z", "0000-01-01", "01/02/03", "24:00", "1", "1,234", "-1", "T",
     "daily", "in", "", '"', "9" * 30]
) | st.text(max_size=4)  # fmt: skip
HEADINGS = st.sampled_from(
    [["time", "mm"], ["date", "hour", "A"], ["id", "lat", "lon"], ["year", "month", "day", "mm"]]
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@seeded
@given(MOMENTS, st.sampled_from(list(SPELLINGS)))
def test_a_time_reads_back(moment, spelling):
    stamps = dates.read_column([moment.strftime(spelling)], SPELLINGS[spelling])
    assert stamps.valid[0]
    assert stamps.wall_s[0] == moment.replace(tzinfo=UTC).timestamp()


@seeded
@given(st.integers(0, 1_900_000), st.sampled_from([("", "."), (",", "."), ("", ","), (".", ","), ("\u202f", ",")]))
def test_an_amount_reads_back(micrometres, marks):
    cell = f"{micrometres / 1000:,.3f}".translate({ord(","): marks[0], ord("."): marks[1]})
    assert amounts.rain_mm(cell, "point" if marks[1] == "." else "comma", "mm") == micrometres / 1000


@settings(seeded, max_examples=200)
@given(
    HEADINGS | st.lists(CELLS, max_size=4), st.lists(st.lists(CELLS, min_size=4, max_size=4), max_size=3), st.booleans()
)
def test_any_table_is_read_or_refused_in_words(folder, heading, rows, as_json):
    rows = [row[: len(heading)] for row in rows]
    if as_json:
        content = json.dumps([dict(zip(heading, row, strict=True)) for row in rows])
    else:
        content = "\n".join(";".join(row) for row in [heading, *rows])
    with contextlib.suppress(InvalidInput):
        for batch in batches(folder, content, timezone="Europe/London"):
            assert all(len(column) == len(batch) for column in (batch.station, *batch.values.values()))


@seeded
@given(st.sampled_from([b"", b"\x1f\x8b\x08", b"PK\x03\x04", b"\xff\xfe", b"[", b"date,mm\n"]), st.binary(max_size=12))
def test_any_bytes_are_refused_in_words(folder, opening, rest):
    with contextlib.suppress(InvalidInput):
        assert not any(len(batch) for batch in batches(folder, opening + rest))
