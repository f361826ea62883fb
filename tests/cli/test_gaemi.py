def test_real_gauges_give_an_alarm_in_gaemi_none_in_a_dry_week_and_no_data_today(hyeto, api, shared):
    folder = shared / "records/taiwan-hourly"
    hyeto("import", folder / "stations.csv", *folder.glob("[FS][TM]_*.csv.gz"))
    assert "flood" in hyeto("replay", "tamsui", "--from", "2024-07-01", "--to", "2024-11-30").stdout

    def flood(**query):
        return api.get("/basins/tamsui/alarm", params=query).json()["hazards"]["flood"]

    gaemi = flood(at="2024-07-24T10:00:00Z")
    assert (gaemi["state"] in ("alarm", "severe"), gaemi["replayed"], gaemi["provisional"]) == (True, True, False)
    assert (flood(at="2024-08-04T00:00:00Z")["state"], flood()["state"]) == ("normal", "no_data")
