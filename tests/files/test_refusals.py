"""What cannot be read for sure is refused, by its line and with what settles it."""

import gzip
import io
import json
import zipfile
from datetime import date, timedelta

import pytest

from hyeto.errors import InvalidInput, TooLarge
from tests.files.reading import read

CLEAN = b"date,mm\n2024-07-24,1\n"


def days(values):
    return "".join(f"{date(2024, 1, 1) + timedelta(at)},{value}\n" for at, value in enumerate(values))


@pytest.mark.parametrize(
    ("content", "message", "options", "expected"),
    [
        ("date,mm\n01/02/2024,1", "line 2.*day or month.*--date-order", {"date_order": "mdy"}, ("2024-01-02", 1)),
        ("date,mm\n99/07/24,1", "--date-order", {"date_order": "roc"}, ("2010-07-24", 1)),
        ("time,mm\n2024-07-24 10:00,1", "line 2.*--timezone", {"timezone": "+8"}, ("2024-07-24T02:00:00Z", 1)),
        ("date,PRCP\n2024-07-24,1", "--units", {"units": "in"}, ("2024-07-24", 25.4)),
        ("date,rain (pts)\n2024-07-24,1", "'pts'.*--units", {"units": "mm"}, ("2024-07-24", 1)),
        ("date,rain_pts\n2024-07-24,1", "--units", {"units": "mm"}, ("2024-07-24", 1)),
        ("date;mm\n2024-07-24;1,165", "line 2.*--decimal", {"decimal": "point"}, ("2024-07-24", 1165)),
        ("id,date,x_mm,y\nA,2024-07-24,1,2", "--rain-column", {"rain_column": "X_mm"}, ("2024-07-24", 1)),
        ("Осадки\ndate,mm\n2024-07-24,1".encode("cp1251"), "--encoding", {"encoding": "cp1251"}, ("2024-07-24", 1)),
        ("北京市海淀\ndate,mm\n2024-07-24,1".encode("gbk"), "--encoding", {"encoding": "gbk"}, ("2024-07-24", 1)),
    ],
)
def test_an_ambiguity_names_the_flag_that_settles_it(tmp_path, content, message, options, expected):
    with pytest.raises(InvalidInput, match=message):
        read(tmp_path, content)
    assert read(tmp_path, content, **options) == [("A", *expected)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ('[{"basin": "b", "run": "2024-07-24", "valid": "2024-07-25", "precip_mm": 90}]', "a table of runs"),
        ("date,mm\n", "no readings"),
        ("2024-07-24,1\n2024-07-25,1\n", "no heading"),
        ("Title\n\ndate,mm\n2024-07-24,1\n\n2024-07-25,lots\n", "line 6: under 'mm', 'lots' is not a number"),
        ('date,mm,note\n2024-07-24,1,"two\nlines"\n2024-02-30,1,\n', "line 4: '2024-02-30' is not a date"),
        ("date,mm\n2024-07-24,1,5\n", "line 2: the heading has 2 columns, but this row has 3"),
        ("date,mm\n2024-07-24,1\n2024-07-2", "line 3: the heading has 2 columns"),
        ('date,mm,note\n2024-07-24,1,"open\n2024-07-25,90,\n', "line 2: a quote is never closed"),
        ("date,mm\n2024-07-24,1e999\n", "line 2"),
        ("date,mm\n,4\n", "line 2: the time or date is missing"),
        ("id,date,mm\nB,2999-01-01,1\n", "line 2: '2999-01-01' of 'B' is in the future"),
        ("id,date,mm\n,2024-01-01,1\n", "line 2: the station is not named"),
        ("time,mm\n2024-03-10 02:00,1\n", "does not exist in America/Chicago"),
        ("time,mm\n2024-07-24T10:53Z,1\n", "not on a whole hour"),
        ("time,mm\n" + "".join(f"2024-07-24T{h:02d}:00Z,1\n" for h in range(0, 24, 3)), "3 hours apart.*--step"),
        ("date,rain\n2024-07-24,0.01\n2024-07-25,0.37\n2024-07-26,1.12\n", "--units"),
        ("date,what,value\n" + "".join(f"2024-07-2{d},{w},{w}\n" for d in range(5) for w in "12"), "several rows"),
        ("date,mm\n" + "".join(f"2024-07-24,{hour % 3}\n" for hour in range(24)), "several rows"),
        ("".join(f"Gauge {g}\ndate,mm\n" + days(range(g, g + 5)) for g in (1, 2)), "several rows"),
        ("date,mm\n" + days([0, 2, 2, 2, 7, 9, 9, 15, 15, 16]), "running total"),
        ("date,mm\n" + "".join(f"2023-{month:02d}-01,180\n" for month in range(1, 13)), "31 days apart"),
        ("time,mm\n2024-07-24T07:00Z,9\n2024-07-25T08:00Z,60\n2024-07-26T07:00Z,0", "24 hours apart.*--step"),
        ("time,Hourly rain (mm)\n" + "".join(f"2024-07-24T10:{m}0Z,5\n" for m in range(6)), "another span than 10"),
        ("date,rain (mm/h)\n2024-07-24,2", "another span than a day"),
        ("time,rain_10min\n2024-07-24T10:00Z,2", "another span than 60"),
        (
            f"date,{','.join(map(str, [*range(10, 25), *range(1, 10)]))}\n2024-07-24{',0' * 24}",
            "each hour has a column",
        ),
        ("date,Ilmanpaine\n" + days([1013] * 130), "'Ilmanpaine' is never zero"),
        ("date,rain\n" + days([0, 0.01, 0.37, 0.12] * 9 + [13.15]), "--units"),
        ("id,date,mm\nA,2024-07-23,1\nA;2024-07-24 00:00;90\n", "line 3"),
        ("date,mm\n2024-07-23,1\n########,90\n", "line 3"),
        ("date,mm\n201001,100\n201002,120", "may be a month"),
        ("date,variable,value\n2024-07-24,temperature,30", "no column is known to be rain"),
        ("Rain in 0.1 mm\ndate,RH\n2024-07-24,30", "no column is known to be rain"),
        ("id,lat,lon,when,mm\nA,24,121,yesterday,90", "no heading row that names a time"),
        ('[{"station": "A", "lat": 24, "lon": 121, "at": "2024-07-24", "precip_mm": 90}]', "item 1: a reading needs"),
        ("id,lat,lon\nB,121.5,25.0\n", "not on earth"),
        ('[{"date": "2024-07-24", "precip_mm": true}]', "item 1.*not a number"),
        ('[{"date": "2024-07-24", "precip_mm": 1}, {"date": "2024-07-25", "precip_mm": [1]}]', "item 2.*a list"),
        ('[{"date": "2024-07-24", "precip_mm": 1, "station": "\\ud800"}]', "printable"),
        ('[{"date": "2024-07-24", "precip_mm": 1, "step": "weekly"}]', "hourly or daily"),
        ('[{"date": "2024-07-24",\n"precip_mm": }]', "line 2, column 14"),
        ('[{"date": "2024-07-24", "precip_mm": 1}, {"date": "2024-07-25", "precpi": 90}]', "item 2.*not 'precpi'"),
        (gzip.compress(CLEAN)[:-5], "damaged or incomplete"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text"),
        ("Müller\n".encode() + b"\xe9\n" + CLEAN, "line 2: the encoding"),
    ],
)
def test_a_fault_is_named(tmp_path, content, message):
    with pytest.raises(InvalidInput, match=message):
        read(tmp_path, content, timezone="America/Chicago")


def _zip_bomb():
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", b"0" * 40 * 2**20)
    return packed.getvalue()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gzip.compress(b"0" * 2**20) * 40, "unpacks to more"),
        (_zip_bomb, "unpacks to more"),
        (lambda: gzip.compress(gzip.compress(gzip.compress(gzip.compress(CLEAN)))), "3 archives deep"),
        (lambda: "[" * 100_000, "32 levels deep"),
        (lambda: "x" * 3_000_000, "line longer"),
        (lambda: "date," + ",".join(f"g{at}" for at in range(20_001)), "20,000 columns"),
        (lambda: json.dumps([{f"k{at}": 1 for at in range(501)}]), "500 different fields"),
    ],
)
def test_limits(tmp_path, make, message):
    with pytest.raises(TooLarge, match=message):
        read(tmp_path, make())
