import pandas as pd
import pytest

from hyeto.errors import InvalidInput


def test_values_and_flags(read, sample):
    days = read(sample("ghcnd/USW00003870.dly.gz")).table("USW00003870")
    assert days["precip_mm"]["1995-08-26"] == 236.7
    assert days.loc["1962-10-16", ["precip_mm", "flag"]].tolist() == [0, "trace"]
    assert days.loc["1976-07-29", ["precip_mm", "flag"]].tolist() == [90.7, "provider_check"]
    assert 35 < days["tmax_c"].max() < 45


def test_presumed_zeros_say_so(read, sample):
    days = read(sample("ghcnd/USC00411885.dly")).table().dropna(subset="precip_mm")
    assert (len(days), set(days["flag"])) == (30, {"presumed_zero"})


def test_multi_day_totals_stay_out_of_the_daily_rain(read, sample, shared):
    days = read(sample("ghcnd/USC00411429.dly.gz")).table().tz_localize(None)
    record = pd.read_csv(shared / "records/texas-daily/USC00411429.csv.gz", index_col="date", parse_dates=True)
    ours = days["precip_mm"].mask(days["flag"] == "provider_check").reindex(record.index)
    assert ours.tolist() == pytest.approx(record["precip_mm"].tolist(), nan_ok=True)
    assert (days["flag"] == "multi_day").sum() > 100


def test_a_web_order_in_inches_and_fahrenheit(read, sample):
    sitka = read(sample("ghcnd/cdo_order_sitka_2021.csv"))
    assert sitka.at("2021-10-01")["precip_mm"] == pytest.approx(68.8, abs=0.05)
    assert sitka.at("2021-01-01")["tmax_c"] == pytest.approx(6.67, abs=0.01)


@pytest.mark.parametrize(
    "text",
    [
        "ID,DATE,ELEMENT,DATA_VALUE,M_FLAG,Q_FLAG,S_FLAG,OBS_TIME\nUSC00047470,19900701,PRCP,254,,,0,0700\n"
        "USC00047470,19900701,TMAX,200,,,0,0700\n",
        '"STATION","DATE","NAME","PRCP","PRCP_ATTRIBUTES","TMAX"\n'
        '"USC00047470","1990-07-01","A, US","  254",",,0","  200"',
        '[{"DATE":"1990-07-01","STATION":"USC00047470","PRCP":"25.4","TMAX":"20.0"}]',
        '"STATION","DATE","PRCP","TMAX"\n"USC00047470","1990-07-01","1.00","68"\n',
    ],
)
def test_every_form_and_unit_gives_the_same_day(read, written, text):
    assert read(written(text)).at("1990-07-01", "USC00047470")[["precip_mm", "tmax_c"]].tolist() == [25.4, 20]


def test_units_that_cannot_be_told_are_asked_for(read, written):
    resaved = written("STATION,DATE,PRCP\nUSC00047470,1990-07-01,1.5\nUSC00047470,1990-07-02,0\n")
    with pytest.raises(InvalidInput, match="--units"):
        read(resaved)
    assert read(resaved, units="in").at("1990-07-01")["precip_mm"] == 38.1


def test_a_morning_reading_is_remarked_on(read, written):
    assert "read at 07:00" in read(written("USC00047470,19900701,PRCP,254,,,0,0700\n")).extras[-1].text
