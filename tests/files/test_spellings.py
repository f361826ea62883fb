"""However it is written, a file gives what the clean one gives."""

import gzip
import io
import json
import zipfile
from datetime import UTC, datetime, timedelta

import openpyxl
import pytest

from hyeto import clock
from hyeto.files.formats import delimited
from hyeto.files.formats.decoding import decode
from hyeto.observations.readings import COVARIATES
from tests.files.reading import batches, read

TIMES = ["2024-07-24T15:00:00Z", "2024-07-24T16:00:00Z", "2024-07-24T17:00:00Z"]
EXPECTED = [("A", time, value) for time, value in zip(TIMES, [12.7, 0.0, None], strict=True)]
CLEAN = "station,time,precip_mm\nA,2024-07-24T15:00:00Z,12.7\nA,2024-07-24T16:00:00Z,0\nA,2024-07-24T17:00:00Z,\n"
CHINESE = (
    "坪林站逐時雨量\n\n站號,觀測時間,時雨量(mm)\nA,113/07/24 23:00,12.7\nA,113/07/24 24:00,T\nA,113/07/25 01:00,X\n"
)
GERMAN = "Station Müß, °C\nDatum;Uhrzeit;Niederschlag\n"
GERMAN += "24.07.2024;23:00;12,7\n;;\n25.07.2024;00:00;0\n25.07.2024;01:00;-999\n"
ITEMS = [{"station": "A", "time": time, "step": "hourly", "precip_mm": value} for _, time, value in EXPECTED]


def zipped(**files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def workbook(**sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


SHEET = [
    ["Rain"],
    [],
    ["Time", "Rain (mm)"],
    [datetime(2024, 7, 24, 22, 59, 59, 997000), 12.7],
    [datetime(2024, 7, 25), 0],
    [datetime(2024, 7, 25, 1)],
]
FILES = {
    "clean": CLEAN,
    "mark and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "CR alone": CLEAN.replace("\n", "\r"),
    "UTF-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "bars": CLEAN.replace(",", " | "),
    "Big5": CHINESE.encode("big5"),
    "Windows-1252": GERMAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(**{"in/x.csv.gz": gzip.compress(CLEAN.encode()), "README": "Notes", "__MACOSX/._x": "\0"}),
    "xlsx": workbook(Data=SHEET),
    "JSON": json.dumps(ITEMS),
    "JSON wrapped": json.dumps({"station": "A", "readings": [{**item, "station": "A"} for item in ITEMS]}),
    "JSON columns": json.dumps({"time": TIMES, "precip_mm": [12.7, 0, float("nan")]}),
    "JSON lines": "\n".join(map(json.dumps, ITEMS)),
    "joined files": CLEAN.replace("12.7\n", "12.7\n\ufeffstation,time,precip_mm\n") + "Total,,12.7\nSource: the dam\n",
    "inches": 'Date/Time,Precip (in)\n"Jul 24, 2024 11:00 PM",0.50\n7/25/2024 12:00 AM,trace\n25-Jul-24 1am,M\n',
    "inches in cells": "time,rain\n2024072423,0.5 in\n2024072424,0\n2024072501,n/a\n",
    "tenths": "time,precip_tenths_mm\n2024-07-24 23,127\n2024-07-25 00,0\n2024-07-25 01,-9999\n",
    "unit row": "TIMESTAMP,Rain\n,in\n2024-07-24 23:00,0.5\n2024-07-24 23:59,0\n2024-07-25 01:00,NAN\n",
    "split date": "Year,Month,Day,Hour,RAIN\n2024,7,24,23,12.7\n2024,7,24,24,0\n2024,7,25,1,-1\n",
    "spaces": "time   rain\n2024-07-24 23:00  12.7\n2024-07-25 00:00   0\n2024-07-25 01:00  --\n",
    "zone in heading": CLEAN.replace("time", "Time (UTC)").replace("Z", ""),
    "offsets": "time,mm\n2024-07-24T23:00+08:00,12.7\n2024-07-24 11:00:00.000 -0500,0\n1721840400,\n",
    "wide, unnamed times": ",A\n2024-07-24 23:00,12.7\n2024-07-25 00:00,0\n2024-07-25 01:00,\n",
    "Campbell": '"TOA5","A","CR1000"\n"TIMESTAMP","RECORD","Rain_mm_Tot"\n"TS","RN","mm"\n"","","Tot"\n'
    '"2024-07-24 23:00:00",7,12.7\n"2024-07-25 00:00:00",8,0\n"2024-07-25 01:00:00",9,"NAN"\n',
    "HOBO": '"Plot Title: A"\n"#","Date Time, GMT+08:00","Rain, in (LGR S/N: 1)"\n1,7/24/2024 11:00:02 PM,0.5\n'
    "2,7/25/2024 12:00:01 AM,< 0.005\n3,7/25/2024 12:59:58 AM,\n",
    "tenths in the title": "RR : precipitation amount in 0.1 mm\ntime,RR\n2024072423,127\n2024072424,0\n2024072501,\n",
    "row ids and codes": "id,time,rain,code\n1,2024072423,12.7,0\n2,2024072424,0,0\n3,2024072501,,9\n",
    "start of the hour": "Start,End,Neerslag (in mm)\n2024-07-24 22:00,2024-07-24 23:00,12.7\n"
    "2024-07-24 23:00,2024-07-25 00:00,0\n2024-07-25 00:00,2024-07-25 01:00,\n",
    "unknown name for time": CLEAN.replace("time", "lat,lon,measured").replace("A,", "A,24,121,"),
    "total beside a station": CLEAN + "A,Total,12.7\n",
    "spans": "date,time,mm\n2024-07-24,22:00-23:00,12.7\n2024-07-24,23:00-00:00,0\n2024-07-25,00:00-01:00,\n",
    "offsets like spans": "time,mm\n2024-07-24 07:00-08:00,12.7\n2024-07-24 08:00-08:00,0\n2024-07-24 09:00-08:00,\n",
    "INMET": "Data;Hora;Chuva\n2024/07/24;1500 UTC;12,7\n2024/07/24;1600 UTC;,0\n2024/07/24;1700 UTC;\n",
    "remarks left off": "單位:0.1mm\ntime,rain,notes\n2024072423,127\n2024072424,0,dry\n2024072501,\n",
    "full width": "站號,時間,雨量\nＡ,民國113年7月24日 下午11:00,１２.７\nA,113年7月24日24時,0\nA,1130725 01,缺測\n",
}


@pytest.mark.parametrize("name", FILES)
def test_every_form_gives_the_same_readings(tmp_path, name):
    assert read(tmp_path, FILES[name], timezone="asia/taipei") == EXPECTED


def test_places_are_not_taken_for_measures(tmp_path):
    assert [id for id, *_ in read(tmp_path, "date,Cumbria,Snowdon,Temple\n2024-07-24,1,2,3")] == [
        "Cumbria",
        "Snowdon",
        "Temple",
    ]
    assert read(tmp_path, "date,id,mm\n2024-07-24,466920.0,1")[0][0] == "466920"


def test_empty_rows_for_days_to_come_are_passed_over(tmp_path, monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: datetime(2024, 7, 24, tzinfo=UTC))
    assert read(tmp_path, "date,B,C\n2024-07-24,1,\n2024-07-25,,\n2024-12-31,,") == [
        ("B", "2024-07-24", 1),
        ("C", "2024-07-24", None),
    ]


def test_overlapping_downloads_are_no_mixture(tmp_path):
    content = CLEAN.replace("\n", ",\n").replace("precip_mm,", "precip_mm,battery") * 3
    assert read(tmp_path, content)[::3] == EXPECTED


def test_scattered_corrections_and_a_storm_that_builds_by_steps_are_read(tmp_path):
    days = [datetime(2024, 1, 1) + timedelta(days=7 * at * at, hours=at * at) for at in range(7)]
    for heading, spelling in (("date", "%F"), ("time", "%FT%RZ")):
        assert len(read(tmp_path, f"{heading},mm\n" + "".join(f"{day:{spelling}},1\n" for day in days))) == 7
    rows = "".join(f"2024-07-24T{hour:02d}:00Z,{10 + hour // 2 * 10}\n" for hour in range(12))
    assert read(tmp_path, "time,precip_mm\n" + rows) == read(tmp_path, "time,mm\n" + rows, rain_column="mm")


def test_an_elevation_takes_its_decimal_mark_from_the_position(tmp_path):
    (batch,) = batches(tmp_path, "id;lat;lon;elevation\nB;24,9;121,5;1.200")
    assert batch.stations[0].elevation_m == 1200


def test_wind_by_the_compass(tmp_path):
    content = "date,rain,Wind Dir\n2024-07-24,1,SSW\n2024-07-25,0,Calm"
    assert [value for *_, value in read(tmp_path, content, "wind_dir_deg")] == [202.5, None]


def test_a_column_or_a_sheet_for_each_gauge(tmp_path):
    expected = [("466920", "2024-07-24", 1.0), ("坪林", "2024-07-24", 1165.5)]
    assert read(tmp_path, 'Date,466920,坪林 (mm),Mean,Remarks\n2024/7/24,1,"1,165.5",583,wet\n') == expected
    sheets = {id: [["Date", "Rain"], [datetime(2024, 7, 24), value]] for id, _, value in expected}
    assert read(tmp_path, workbook(**sheets)) == expected


def test_gauges_named_like_units_and_days_read_in_the_morning(tmp_path):
    content = "date,RAIN_B,RAIN_C\n2024-07-24 09:00,1,2\n2024-07-25 09:00,3,4\n"
    assert read(tmp_path, content)[1:3] == [("B", "2024-07-25", 3.0), ("C", "2024-07-24", 2.0)]


@pytest.mark.parametrize("name", COVARIATES)
def test_each_covariate_is_read_by_its_own_name(tmp_path, name):
    assert read(tmp_path, f"date,{name}\n2024-07-24,0.5\n", name) == [("A", "2024-07-24", 0.5)]


def test_one_list_may_mix_steps(tmp_path):
    items = [ITEMS[0], {"station": 7, "date": "2024-07-24", "step": "daily", "precip_mm": 3}]
    assert read(tmp_path, json.dumps(items)) == [("7", "2024-07-24", 3.0), EXPECTED[0]]


def test_covariates_are_converted_and_a_second_column_fills_the_first(tmp_path):
    content = "date,rain,Temp (°F),temp_c\n2024-01-01,0,50,3\n2024-01-02,0,,-1\n"
    assert [value for *_, value in read(tmp_path, content, "temp_c")] == pytest.approx([10, -1])


def test_the_order_of_dates_is_settled_by_any_row_however_late(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "CHUNK_CHARACTERS", 20)
    days = [f"{day:02d}/02/2024,{day}" for day in range(1, 14)]
    assert read(tmp_path, "\n".join(["date,mm", *days]))[0] == ("A", "2024-02-01", 1.0)


def test_the_hour_that_comes_twice_in_autumn(tmp_path):
    rows = [f"2024-11-03 {hour:02d}:00,{value}" for value, hour in enumerate([0, 1, 1, 2])]
    expected = [("A", f"2024-11-03T{5 + value:02d}:00:00Z", value) for value in range(4)]
    for ordered in (rows, rows[::-1]):
        assert read(tmp_path, "\n".join(["time,mm", *ordered]), timezone="America/Chicago") == expected


def test_stamps_at_the_start_and_zones_off_the_hour(tmp_path):
    assert read(tmp_path, "time,mm\n2024-07-24T14:00Z,12.7", stamped="start") == EXPECTED[:1]
    assert read(tmp_path, "time,mm\n2024-07-24 21:00,12.7", timezone="Asia/Kolkata") == EXPECTED[:1]


@pytest.mark.parametrize("codec", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "big5", "cp1252"])
def test_decode(codec):
    text = 'name = "Río Añejo, 20 °C"\n' if codec == "cp1252" else 'id = "tamsui"\nname = "淡水河"\n'
    assert decode(text.replace("\n", "\r\n").encode(codec), "basin.toml") == text


def test_xml_is_decoded_as_it_declares():
    text = '<?xml version="1.0" encoding="windows-1251"?><name>Осадки</name>'
    assert decode(text.encode("cp1251"), "a.kml") == text
