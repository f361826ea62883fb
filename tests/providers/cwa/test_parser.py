import math
import ssl

import pytest

from hyeto.errors import InvalidInput
from hyeto.feeds.http import tls_context
from hyeto.providers.cwa import parser as cwa

OLD = "cwa/O-A0002-001_file_2022_oldschema.json.gz"
NEW = "cwa/O-A0002-001_rest_2026-09_two_stations.json"


def test_the_old_schema_means_dry_by_998_and_is_moved_to_wgs84(sample):
    gauges = {gauge.station.id: gauge for gauge in cwa.parse_snapshot(sample(OLD).read_bytes())}
    assert (len(gauges), gauges["C0S730"].columns["precip_mm"], gauges["C0S730"].totals_mm[3]) == (1193, 2.5, 5)
    dry = gauges["C1I230"]
    assert (dry.columns, dry.county) == ({"precip_mm": 0}, "南投縣")
    assert (dry.station.lat, dry.station.lon) == pytest.approx((23.962025, 120.845272), abs=3e-4)


def test_a_snapshot_gives_an_hour_only_when_taken_on_the_hour(read, sample):
    between = read(sample(NEW))
    assert (between.stations["C1I230"].lat, between.stations["C1I230"].lon) == (23.962025, 120.845272)
    assert between.table("C1I230")["minutes"].tolist() == [10]
    on_the_hour = read(sample(NEW, lambda body: body.replace(b"19:20:00", b"19:00:00").replace(b"Past1hr", b"PAST1HR")))
    assert on_the_hour.table("C1I230")["minutes"].fillna(60).tolist() == [10, 60]


def test_rain_since_midnight_is_an_hours_rain_only_at_one_in_the_morning(read, sample):
    name = "cwa/O-A0001-001_rest_2025-03.json"
    morning = read(sample(name)).at("2025-03-09 01:00", "C0U650")
    assert (morning["temp_c"], "precip_mm" in morning) == (15.1, False)
    night = read(sample(name, lambda body: body.replace(b"T09:00:00", b"T01:00:00")))
    assert night.at("2025-03-08 17:00", "C0S900")["precip_mm"] == 4


@pytest.mark.parametrize("code", [-99, "-99", "X", "-999.00", -990, "-990.0", -1, None, "", "inf"])
def test_a_code_for_missing_is_never_zero(code):
    assert math.isnan(cwa.rain(code)["precip_mm"])


def test_dry_for_six_hours_says_nothing_of_a_day():
    assert cwa.rain("-98") == {"precip_mm": 0}
    assert math.isnan(cwa.rain("-98", window_hours=24)["precip_mm"])


def test_a_staffed_stations_history(read, sample):
    history = read(sample("cwa/C-B0024-001_rest_2026-02.json"))
    assert history.at("2026-02-26 21:00")[["precip_mm", "wind_dir_deg"]].tolist() == [6.5, 0]
    assert history.at("2026-02-26 17:00")[["precip_mm", "flag"]].tolist() == [0, "trace"]


def test_codis_days(read, sample):
    taipei = read(sample("codis/466920-2021-08.csv"))
    assert taipei.at("2021-08-07", "466920")["precip_mm"] == 132
    assert taipei.at("2021-08-12")[["precip_mm", "flag"]].tolist() == [0, "trace"]
    reply = read(sample("codis/api_report_month_466920_2024-03.json"))
    assert reply.at("2024-03-01")[["precip_mm", "temp_c", "wind_dir_deg"]].tolist() == [11.5, 12.3, 100]
    assert reply.at("2024-03-03")[["precip_mm", "flag"]].tolist() == [0, "trace"]


def test_a_codis_total_of_six_days_is_no_days_rain(read, sample):
    days = read(sample("codis/C0AH30-2020-09.csv")).table()
    assert days["precip_mm"]["2020-09-12"] == 100.5
    assert days["precip_mm"]["2020-09-21":"2020-09-26"].isna().all()
    assert days.index[days["flag"] == "multi_day"].day.tolist() == [21, 22, 23, 24, 25, 26]


def test_codis_hours_end_at_the_next_midnight(read, sample):
    hours = read(sample("codis/466930-2026-04-11.csv")).table("466930")
    assert (len(hours), str(hours.index[-1]), hours["temp_c"].iloc[12]) == (24, "2026-04-11 16:00:00+00:00", 26.6)


@pytest.mark.parametrize(
    ("name", "station"),
    [
        ("C0AH30-2020-09 (1).csv", None),
        ("C0AH30-2020-09__1_.csv", None),  # The same, as an upload or an archive leaves it.
        ("永和_c0ah30-2020-09 - Copy.csv", None),
        ("yonghe-2020-09.csv", "C0AH30"),
    ],
)
def test_a_codis_file_needs_its_station_and_date_somewhere_in_its_name(read, sample, name, station):
    path = sample("codis/C0AH30-2020-09.csv")
    path = path.rename(path.with_name(name))
    assert read(path, station=station).at("2020-09-12", "C0AH30")["precip_mm"] == 100.5
    with pytest.raises(InvalidInput, match="keep the name"):
        read(path.rename(path.with_name("yonghe-2020-09.csv" if station else "rain.csv")))


def test_tls_checks_chain_and_host_but_not_strictly():
    context = tls_context()
    assert (context.verify_mode, context.check_hostname) == (ssl.CERT_REQUIRED, True)
    assert not context.verify_flags & ssl.VERIFY_X509_STRICT
