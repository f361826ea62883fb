import re

from hyeto.basins import registry
from tests.catchment import DRIZZLE, Catchment, this_hour


def test_names_and_caveats_are_chinese_when_asked(api, database):
    creek = Catchment(database)
    with database.begin() as connection:
        named = registry.get(connection, "creek").model_copy(update={"name_zh": "小溪"})
        registry.add(connection, [named], actor="test", replace=True)
    creek.rain(DRIZZLE, ending=this_hour())
    detail = api.get("/basins/creek?lang=zh-TW").json()
    sentences = [*detail["tracks"]["hourly"]["calibration"]["notes"], *detail["not_watched"].values()]
    for query in ("lang=zh-TW", "lang=zh-TW&at=2026-12-16T04:05Z"):
        alarm = api.get(f"/basins/creek/alarm?{query}").json()
        assert (alarm["name"], detail["name"], bool(alarm["hazards"]["flood"]["caveats"])) == ("小溪", "小溪", True)
        sentences += alarm["hazards"]["flood"]["caveats"]
    assert [sentence for sentence in sentences if re.search("[a-z]{4}", sentence)] == []
    assert api.get("/basins/creek/alarm").json()["name"] == "creek"
