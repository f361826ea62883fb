from datetime import UTC, date, datetime

import numpy as np
import pytest

from hyeto import clock
from hyeto.errors import NotFound
from hyeto.feeds import indices, storing
from hyeto.feeds.parsed import IndexSeries, IndexValue


def values(parsed, name):
    return {str(value.day): value.value for series in parsed.extras if series.name == name for value in series.values}


def days(*dates):
    return [clock.index_of("daily", date.fromisoformat(each)) for each in dates]


def test_recorded_files(read, sample, shared):
    psl = values(read(sample("indices/nina34.anom.data")), "nino34-psl")
    assert (psl["2023-12-01"], max(psl)) == (2.03, "2024-06-01")
    cpc = values(read(sample("indices/detrend.nino34.ascii.txt")), "nino34-ersst")
    assert (cpc["1950-01-01"], cpc["2023-06-01"]) == (-1.62, 0.81)
    rmm = values(read(sample("indices/rmm.74toRealtime.txt.gz")), "rmm1")
    assert (rmm["1974-06-01"], "1978-03-17" in rmm, max(rmm)) == (1.63447, False, "2023-10-29")
    assert max(values(read(shared / "records/indices/nino34.long.anom.csv"), "nino34-hadisst")) == "2025-08-01"
    assert values(read(shared / "records/indices/mjo_romi.txt"), "romi2")["1991-01-01"] == -0.06945


@pytest.mark.parametrize(
    ("text", "name", "day", "published"),
    [
        (
            "YR MON NINO1+2 ANOM NINO3 ANOM NINO4 ANOM NINO3.4 ANOM\n2020 1 24.1 0.1 25.1 0.2 28.1 0.3 26.1 -0.4\n",
            "nino34-oisst",
            "2020-01-01",
            "2020-02-11",
        ),
        (
            " Weekly SST data\n\n Week\n 08JAN2020 24.1-0.1 25.1-0.2 26.1-0.4 28.1-0.3\n",
            "nino34-weekly",
            "2020-01-05",
            "2020-01-14",
        ),
        ("SEAS YR TOTAL ANOM\n NDJ 2019 26.1 -0.4\n", "oni", "2019-12-01", "2020-02-11"),
        (
            "Dipole (10°S)\n Year Month WTIO SETIO DMI\n2020 1 0.10 0.50 -0.40\n",
            "dmi-ersst",
            "2020-01-01",
            "2020-03-07",
        ),
        (
            "date,index,value,published\n2020-01-01,SOI,-0.4,2020-02-20\n2020-02-01,SOI,,\n",
            "soi",
            "2020-01-01",
            "2020-02-20",
        ),
    ],
)
def test_other_layouts(read, written, text, name, day, published):
    expected = IndexValue(date.fromisoformat(day), -0.4, date.fromisoformat(published))
    assert read(written(text)).extras == [IndexSeries(name, [expected])]


def test_a_value_is_known_only_once_published_and_not_for_ever(read, sample, database):
    with database.begin() as connection:
        storing.keep(connection, read(sample("indices/detrend.nino34.ascii.txt")).extras)
        known = indices.known(connection, "nino34", days("1950-02-01", "2023-07-10", "2023-07-11", "2024-07-11"))
        assert known == pytest.approx([np.nan, 0.46, 0.81, np.nan], nan_ok=True)
        with pytest.raises(NotFound, match="only nino34-ersst"):
            indices.known(connection, "dmi", [0])


def test_neither_a_revision_nor_a_late_value_is_known_before_it_came(database, monkeypatch):
    january, february = (IndexValue(date(2020, month, 1), month, date(2020, month + 1, 10)) for month in (1, 2))
    looks = (((2, 12), [january]), ((2, 20), [january._replace(value=1.5)]), ((3, 25), [february]))
    with database.begin() as connection:
        for day, given in looks:
            monkeypatch.setattr(clock, "now", lambda day=day: datetime(2020, *day, tzinfo=UTC))
            indices.keep(connection, IndexSeries("x", given), just_published=True)
        known = indices.known(connection, "x", days("2020-02-19", "2020-02-20", "2020-03-24", "2020-03-25"))
    assert known.tolist() == [1, 1.5, 1.5, 2]
