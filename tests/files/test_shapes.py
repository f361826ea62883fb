"""Tables that are not a row for each step under a plain heading."""

from datetime import date, timedelta

import pytest

from hyeto.errors import InvalidInput
from hyeto.files.intake import take_in
from hyeto.observations.export import as_csv
from hyeto.observations.options import ReadOptions
from tests.files.reading import read
from tests.files.test_samples import SAMPLES
from tests.files.test_spellings import workbook

DAYS = [date(2020, 1, 1) + timedelta(at) for at in range(366)]


def mm(day):
    return day.month + day.day / 10 if day.day % 3 == 0 else 0


def cell(month, day, otherwise=""):
    return next((mm(each) for each in DAYS if (each.month, each.day) == (month, day)), otherwise)


def lines(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def days_down(months, otherwise=""):
    return [
        ["Day", *months],
        *([day, *(cell(month, day, otherwise) for month in range(1, 13))] for day in range(1, 32)),
    ]


def days_across(heading, key, label="{}"):
    days = range(1, 32)
    return [[*heading, *map(label.format, days)], *([*key(m), *(cell(m, day) for day in days)] for m in range(1, 13))]


ENGLISH = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
SPANISH = ["ene", "feb", "mar", "abr", "may", "jun", "jul", "ago", "sep", "oct", "nov", "dic"]
YEARS = {
    "months across": "Station 4711, 1950 m\nYear: 2020\n"
    + lines([*days_down(ENGLISH, "-99.9"), ["Total", *[90] * 12]]),
    "parted by spaces": "Rainfall (mm) 2020\n" + lines(days_down(ENGLISH), "  "),
    "ROC year": "民國109年 日雨量\n" + lines(days_down([f"{month}月" for month in range(1, 13)], "--")),
    "year column": lines(
        [["Año", *row] if at == 0 else [2020 if at == 1 else "", *row] for at, row in enumerate(days_down(SPANISH))]
    ),
    "days across": lines(days_across(["Year", "Month"], lambda month: [2020, month], "D{:02d}")),
    "months by name": "Daily rain 2020\n" + lines(days_across([""], lambda month: [ENGLISH[month - 1]]), "\t"),
    "months as dates": lines(days_across(["Date"], lambda month: [f"{month}/1/2020"], "Rain{}"), ";").replace(".", ","),
    "months as numbers": lines(days_across(["Month"], lambda month: [f"2020{month:02d}"])),
    "a sheet a year": workbook(**{"2020": days_down(ENGLISH, None), "2021": days_down(ENGLISH, None)[:1]}),
}


@pytest.mark.parametrize("name", YEARS)
def test_a_year_in_a_crosstab(tmp_path, name):
    assert read(tmp_path, YEARS[name]) == [("A", str(day), mm(day)) for day in DAYS]


def test_years_one_under_another_and_a_year_that_is_not_given(tmp_path):
    block = lines(days_down(ENGLISH)[:3])
    assert {time[:4] for _, time, _ in read(tmp_path, f"2018\n{block}\n2019\n{block}")} == {"2018", "2019"}
    with pytest.raises(InvalidInput, match="its year is not given"):
        read(tmp_path, block)
    with pytest.raises(InvalidInput, match=r"line 32: '5\.0' stands under a day that its month does not have"):
        read(tmp_path, "2020\n" + lines(days_down(ENGLISH, 5.0)))


@pytest.mark.parametrize(
    ("title", "heading", "key", "label", "first"),
    [
        ("", "站號,日期", "A,113/07/24", "{}時", 1),
        ("", "Station,Year,Month,Day", "A,2024,7,24", "H{:02d}", 1),
        ("", "Date", "24/07/2024", "{:02d}:00", 0),
        ("113年7月 時雨量\n", "日", "24", "{}", 1),
    ],
)
def test_a_day_with_its_hours_across(tmp_path, title, heading, key, label, first):
    labels = ",".join(label.format(hour) for hour in range(first, first + 24))
    content = f"{title}{heading},{labels},合計\n{key},4.5{',0' * 22},2,6.5\n"
    found = read(tmp_path, content, timezone="Asia/Taipei")
    assert (len(found), found[0], found[-1]) == (
        24,
        ("A", "2024-07-23T17:00:00Z", 4.5),
        ("A", "2024-07-24T16:00:00Z", 2),
    )


def test_numbered_gauges_stay_gauges(tmp_path):
    for count, time in ((12, "2024-07-24"), (31, "2024-07-24"), (24, "2024-07-24T10:00Z")):
        heading = ",".join(f"{'G' * (count == 24)}{number}" for number in range(1, count + 1))
        assert len({id for id, *_ in read(tmp_path, f"time,{heading}\n{time}{',1' * count}")}) == count


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("valid,precip (mm)\n2024-07-24 00:30,4.5\n2024-07-24 01:00,0", {}),
        ("Year,DOY,HHMM,Rain_mm\n2024,206,30,4.5\n2024,206,100,0", {}),
        (
            "Date, time and place are local.\ndate,time,mm\n"
            "%m/%d/%Y,%I:%M,%.1f\n7/24/2024,12:30a,4.5\n7/24/2024,1:00a,0",
            {},
        ),
        ("YYYY;MM;DD;hh;mm;prec\n2024;7;24;0;30;4.5\n2024;7;24;1;0;0", {}),
        ("年/Year,月/Month,日/Day,時間/Time,數值/Value\n2024,7,24,00:30,4.5\n2024,7,24,01:00,0", {}),
        (",Evap,Rain\ntime,(mm),(mm)\n00:30 24/07/2024,0.1,4.5\n20240724:0100,0.1,0", {}),
        ("time,mm,mm\n2024-07-24 00:30,4.5,8\n2024-07-24 01:00,0,8", {}),
        ("Fecha;Hora;Lluvia\n24 de julio de 2024;12:30 a. m.;4,5\n24-jul-2024;1:00 a. m.;0", {}),
        ("일시,강수량(mm)\n2024년 7월 24일 오전 12:30,4.5\n2024-07-24 01:00,0", {}),
        (
            "Date Time          Air Temp   Rain mm\n"
            "2024-07-24 00:30              4.5\n2024-07-24 01:00     21.5       0",
            {},
        ),
        ("; a remark\nx 2024-07-24 12:30 AM 4.5\nx 2024-07-24 1:00 AM 0", {"columns": "-,time,precip_mm"}),
        ("Hvenær,Úrkoma\n2024-07-24 00:30,4.5\n2024-07-24 01:00,0", {"columns": "time,precip_mm"}),
        ("time,at,mm\n2024-07-24 00:30,A,4.5\n2024-07-24 01:00,A,0", {"station_column": "at"}),
    ],
)
def test_headings_and_times(tmp_path, content, options):
    expected = [("A", "2024-07-24T00:30:00Z", 4.5), ("A", "2024-07-24T01:00:00Z", 0)]
    assert read(tmp_path, content, timezone="UTC", **options) == expected


def test_an_old_workbook(tmp_path):
    expected = [("A", f"2024-07-24T{hour}:00:00Z", value) for hour, value in ((10, 12.7), (11, 0), (12, None))]
    assert read(tmp_path, (SAMPLES / "old_workbook.xls").read_bytes(), timezone="UTC") == expected
    with pytest.raises(InvalidInput, match="damaged or locked Excel file"):
        read(tmp_path, (SAMPLES / "old_workbook.xls").read_bytes()[:900])


def test_pi_xml_with_days_a_river_and_a_forecast(tmp_path):
    def series(parameter, unit, *events):
        header = f"<locationId>A</locationId><parameterId>{parameter}</parameterId><units>{unit}</units>"
        header += '<timeStep unit="day"/><missVal>-7.0</missVal>'
        rows = (
            f'<event date="2024-07-2{day}" time="00:00:00" value="{value}"/>' for day, value in enumerate(events, 1)
        )
        return f"<series><header>{header}</header>{''.join(rows)}</series>"

    rain, forecast, flow = series("P.obs", "m", 0.0127, -7), series("P.fc", "mm", 90), series("Q.obs", "l/s", 500)
    assert read(tmp_path, f"<TimeSeries>{rain}{forecast}</TimeSeries>") == [
        ("A", "2024-07-20", 12.7),
        ("A", "2024-07-21", None),
    ]
    assert read(tmp_path, f"<TimeSeries>{flow}</TimeSeries>", "flow_m3s")[0][2] == 0.5
    unknown = f"<TimeSeries>{rain.replace('P.obs', 'RD')}</TimeSeries>"
    with pytest.raises(InvalidInput, match="--rain-column if one of 'RD' is rain"):
        read(tmp_path, unknown)
    assert read(tmp_path, unknown, rain_column="RD")[0][2] == 12.7
    with pytest.raises(InvalidInput, match="not a time series in PI-XML"):
        read(tmp_path, f'<!DOCTYPE x [<!ENTITY a "b">]><TimeSeries>{rain}</TimeSeries>')


def at(*rows):
    return "time,mm\n" + "".join(f"2024-07-24T{row}\n" for row in rows).replace(" ", "Z,")


OFF_STEP = {
    "bare tips": (
        "".join(
            f"2024-07-24T{time}Z\n" for time in ("00:59:50", "01:10:05", "01:10:40", "02:00:03", "03:00:00", "04:00:00")
        ),
        {"values": "tips", "tip_mm": 0.5},
        {2: 1, 3: 1, 4: 0.5},
    ),
    "a gap among tips": (
        at("00:00:00 0", "00:10:07 0.2", "01:30:21 0.2", "03:00:01 ", "04:40:13 0.2", "04:41:50 0.2", "06:00:00 0"),
        {"values": "tips"},
        {1: 0.2, 6: 0},
    ),
    "specials": (
        at("00:51 0", "01:20 3", "01:51 5", "02:05 1", "02:30 1.5", "02:51 2"),
        {},
        {1: 0, 2: 5, 3: 2},
    ),
    "slow when dry": (
        at("01:00 0", "02:00 0", "03:00 0", "03:10 6", "03:20 2", "04:00 0", "05:00 0", "08:00 0"),
        {},
        {1: 0, 2: 0, 3: 0, 4: 8, 5: 0, 8: 0},
    ),
    "a lost row is not dry": (
        at(*(f"0{m // 60}:{m % 60:02d}:{m % 7 * 3:02d} 1" for m in range(15, 181, 15) if m != 90)),
        {},
        {1: 4, 3: 4},
    ),
    "wet quarters only": (
        at("00:15 1", "00:45 2", "03:15 4", "04:00 1"),
        {"absent": "dry"},
        {1: 3, 2: 0, 3: 0, 4: 5},
    ),
}


def test_rows_off_the_step_make_the_right_hours(database):
    with database.begin() as connection:
        for name, (content, options, expected) in OFF_STEP.items():
            take_in(connection, content.encode(), f"{name}.csv", ReadOptions(**options))
            rows = [row.split(",") for row in b"".join(as_csv(connection, name, "hourly")).decode().split()[1:]]
            assert {int(time[11:13]): float(value) for time, value in rows if value} == expected, name


def test_readings_twice_a_day_at_odd_times_are_not_hours(tmp_path):
    with pytest.raises(InvalidInput, match="fit neither hours nor days"):
        read(tmp_path, at("07:10 5", "12:45 0", "19:05 20", "23:20 0"))
