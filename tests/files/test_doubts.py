"""Units, columns, periods and running totals that could be misread."""

from datetime import datetime, timedelta
from itertools import accumulate

import pytest

from hyeto.errors import InvalidInput
from hyeto.files import questions
from hyeto.files.formats.unpacking import Member
from hyeto.files.intake import Reading
from hyeto.observations.options import ReadOptions
from tests.files.reading import read

DAYS_MM = [0, 0, 4.1, 12.7, 0, 0.3, 0, 0, 23.6, 8.2, 0, 0, 1.5, 0, 0, 0, 31.4, 2.8, 0, 0]
HOURS_MM = [0, 0, 0, 0.4, 2.6, 11.2, 18.8, 5.1, 0.7, 0, 0, 0, 1.3, 0, 0, 0, 0, 3.9, 0.2, 0, 0, 0, 0, 0]


def table(heading, values, minutes=1440):
    times = (datetime(2023, 1, 1) + timedelta(minutes=minutes * (at + 1)) for at in range(len(values)))
    spelling = "%F" if minutes == 1440 else "%FT%RZ"
    return heading + "".join(f"\n{time:{spelling}},{value}" for time, value in zip(times, values, strict=True))


def rain(folder, content, **options):
    return [value for *_, value in read(folder, content, **options)]


def notes(folder, content, **options):
    (path := folder / "A.csv").write_text(content)
    reading = Reading(ReadOptions(**options), "test", 2**20)
    list(reading.of([Member(path, "A.csv", "A")]))
    return " ".join(reading.understood.notes)


def scaled(factor, digits=None):
    return [round(mm * factor, digits) for mm in DAYS_MM]


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("Dates as DD.MM.YYYY, MM=month\nSnow in cm\nPrecipitation in tenths of a millimetre\ndate,rain", scaled(10)),
        ("TG = temperature (0.1 C)\nNS = Niederschlag (1/10 mm)\nEV = evaporation (mm)\ndate,NS", scaled(10)),
        ("Rainfall in hundredths of an inch\ndate,rain", scaled(100 / 25.4)),
        ("date,Precip (0.01 in)", scaled(100 / 25.4)),
        ("Elevation (m): 300\nUnits: m\ndate,tp", scaled(0.001, 5)),
        ("date,precipitation (m)", scaled(0.001, 5)),
        ("Rain gauge of 8 inch diameter, 300 m above the sea\ndate,rain", DAYS_MM),
        ("date,Précipitations totales (mm)", DAYS_MM),
        ("Дата,Количество осадков (мм)", DAYS_MM),
    ],
)
def test_a_unit_is_taken_from_wherever_it_is_stated(tmp_path, heading, values):
    assert rain(tmp_path, table(heading, values)) == pytest.approx(DAYS_MM, abs=0.13)


@pytest.mark.parametrize(
    ("values", "units"),
    [
        (scaled(10), "0.1mm"),
        (scaled(100 / 25.4) * 20, "0.01in"),
        (scaled(0.001, 5), "m"),
        (scaled(1 / 25.4, 1) * 20, "in"),
    ],
)
def test_values_that_cannot_be_millimetres_are_a_question(tmp_path, values, units):
    with pytest.raises(questions.Question, match=f"for mm; give .*--units {units}"):
        read(tmp_path, table("date,rain", values))
    assert rain(tmp_path, table("date,rain", values), units=units)[:20] == pytest.approx(DAYS_MM, abs=1.3)


def test_millimetres_that_are_whole_or_heavy_are_no_question(tmp_path):
    for values in (scaled(1) * 20, [*DAYS_MM, 425.2, 1165.5, 310], [0, 120, 300, 85]):
        assert rain(tmp_path, table("date,rain", values)) == values


def test_a_resolution_is_not_taken_for_the_unit(tmp_path):
    content = table("Rain gauge with a bucket of 0.1 mm\ndate,rain", DAYS_MM)
    with pytest.raises(InvalidInput, match="not whole; give --units mm"):
        read(tmp_path, content)
    assert rain(tmp_path, content, units="mm") == DAYS_MM


def test_minus_one_is_a_trace_in_tenths_unless_it_is_said_to_be_missing(tmp_path):
    assert rain(tmp_path, table("date,rain", [-1, 41]), units="0.1mm") == [0, 4.1]
    assert rain(tmp_path, table("-1 = missing\ndate,rain", [-1, 41]), units="0.1mm") == [None, 4.1]
    assert rain(tmp_path, table("date,rain", [-1, 41])) == [None, 41]


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("time,P", [1012.1, 1011.8, 1011.9, 1010.2]),
        ("time,P (kPa)", [101.2]),
        ("P: air pressure\ntime,P", [29.9]),
        ("time,Sademäärän arvo (mm),Ilman paine (hPa)", ["0.2,1012"]),
        ("time,Úrkoma,Hiti", [f"{mm},{8 + at % 5}" for at, mm in enumerate(HOURS_MM)]),
    ],
)
def test_another_measure_is_not_rain_and_no_unit_is_offered_that_would_make_it_so(tmp_path, heading, values):
    for options in ({}, {"units": "mm"}):
        with pytest.raises(InvalidInput) as refusal:
            read(tmp_path, table(heading, values, 60), **options)
        assert questions.options_in(str(refusal.value)) == ["rain_column"]


def test_pressure_beside_the_rain_is_passed_over(tmp_path):
    content = table("date,P,RR", ["1012,0", "1009,4.1", "1011,0"])
    assert rain(tmp_path, content) == [0, 4.1, 0]
    with pytest.raises(InvalidInput, match="'P' is never zero"):
        read(tmp_path, content, rain_column="P")


@pytest.mark.parametrize(
    "content",
    [
        "date,mm\n" + "".join(f"2023-{month:02d}-01,180\n" for month in range(1, 13)),
        "date,mm\n" + "".join(f"2023-{month:02d}-{day},60\n" for month in range(1, 4) for day in ("01", 11, 21)),
        "Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec\n2023" + ",180" * 12,
    ],
)
def test_totals_of_months_and_dekads_are_never_days(tmp_path, content):
    for options in ({}, {"step": "daily"}):
        with pytest.raises(InvalidInput, match="only hours and days") as refusal:
            read(tmp_path, content, **options)
        assert not questions.options_in(str(refusal.value))


def test_the_order_of_dates_does_not_make_days_of_months(tmp_path):
    content = "date,mm\n" + "".join(f"01/{month:02d}/2023,180\n" for month in range(1, 13))
    with pytest.raises(InvalidInput, match="totals of months"):
        read(tmp_path, content, date_order="dmy")


def test_totals_of_six_hours_are_added_up_to_days(tmp_path):
    content = table("time,mm", [1, 2, 3, 4, 0, 0, 5, 0, 7], 360)
    with pytest.raises(InvalidInput, match="6 hours apart; give --step daily"):
        read(tmp_path, content)
    assert rain(tmp_path, content, step="daily") == [10, 5, None]


def test_a_total_of_several_steps_is_missing(tmp_path):
    assert rain(tmp_path, table("date,mm,Period (days)", ["1,1", "0,", "30,2", "2,1"])) == [1, None, None, 2]
    assert rain(tmp_path, table("time,mm,period_h", ["1,1", ",", "30,2"], 60)) == [1, None, None]
    spans = "start,end,mm\n2023-01-01,2023-01-01,1\n2023-01-02,2023-01-04,30\n2023-01-05,2023-01-05,2"
    assert rain(tmp_path, spans) == [1, None, 2]


def test_a_day_stamped_at_midnight(tmp_path):
    def day(heading, **options):
        return read(tmp_path, f"{heading}\n2023-01-02 00:00,1\n2023-01-03 00:00,0", **options)[0][1]

    assert [day("time,mm"), day("time,mm", stamped="end"), day("end_time,mm")] == ["2023-01-02", *["2023-01-01"] * 2]
    with pytest.raises(InvalidInput, match="--stamped end"):
        day("time,Rain_mm_Tot")


TOTALS = {
    "lifetime": [round(512.4 + mm, 1) for mm in accumulate(HOURS_MM * 2)],
    "daily": [round(mm, 1) for mm in accumulate(HOURS_MM)] * 2,
    "one shower": [0] * 14 + [1.2, 7.6, 16.6] + [18.8] * 7 + [0] * 24,
    "one wet hour": [0] * 14 + [5.2] * 10 + [0] * 24,
    "flat": [37.4] * 24,
    "weighing": [round(212 + mm + at % 3 / 100, 2) for at, mm in enumerate(accumulate(HOURS_MM * 2))],
    "rolling": [round(sum((HOURS_MM + [0] * 30)[max(at - 23, 0) : at + 1]), 1) for at in range(54)],
}


@pytest.mark.parametrize("name", TOTALS)
def test_an_unmistakable_total_stops_even_a_named_column_until_it_is_said_to_be_amounts(tmp_path, name):
    content = table("time,rain_mm", TOTALS[name], 60)
    for options in ({}, {"rain_column": "rain_mm"}):
        with pytest.raises(InvalidInput, match="rolling total of 24 h" if name == "rolling" else "--values counter"):
            read(tmp_path, content, **options)
    assert rain(tmp_path, content, values="amounts") == TOTALS[name]


def test_a_doubtful_total_is_read_with_a_note_and_storms_and_jams_are_read(tmp_path):
    by_steps = table("time,mm", [10 + hour // 2 * 10 for hour in range(12)], 60)
    assert "may be a running total" in notes(tmp_path, by_steps, rain_column="mm")
    for values in (
        HOURS_MM * 3,
        [0, 0, *[20] * 6, 0],
        [4] * 18,
        [0, *[0.5] * 9, 1, 0.5, 0],
        [2, 5, 12, 30, 12, 5, 2, 0],
    ):
        assert rain(tmp_path, table("time,rain_mm", values, 60)) == values
    assert len(rain(tmp_path, table("time,precip_mm", [*HOURS_MM, *[7.3] * 100], 60))) == 124


def test_counters_of_days_and_counters_reset_in_rain(tmp_path):
    content = table("date,Cumulative rain (mm)", [100, 104.1, 104.1, 116.8, 2.5])
    with pytest.raises(InvalidInput, match="--values counter"):
        read(tmp_path, content)
    assert rain(tmp_path, content, values="counter") == [None, 4.1, 0, 12.7, 2.5]
    amounts = [*[0] * 22, 1, 2, 5, *[0] * 23, 0.4, 0]  # 3 mm up to the first midnight, and 5 in the hour after it
    totals = [round(sum(amounts[at // 24 * 24 : at + 1]), 1) for at in range(len(amounts))]
    assert rain(tmp_path, table("time,mm", totals, 60), values="counter") == [None, *amounts[1:]]


def test_a_whole_record_with_gaps_is_not_taken_for_a_list_of_wet_steps(tmp_path):
    assert "--absent" not in notes(tmp_path, table("date,mm", DAYS_MM + [""] * 40 + DAYS_MM))
    content = table("date,mm", [4.1, "", "NA", "", 2])
    assert rain(tmp_path, content + "\n2023-01-08,1\n2024-06-01,3", absent="dry") == [4.1, 0, None, 0, 2, 0, 1, 3]


def test_the_cause_of_a_question_names_no_flag():
    sentence = "A.csv: 'x; y' is ambiguous; give --date-order dmy or mdy, or --units mm."
    assert questions.cause_of(sentence) == "A.csv: 'x; y' is ambiguous."
    assert questions.options_in(sentence) == ["date_order", "units"]
