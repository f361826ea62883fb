"""The states that the database sorts and counts by are those that a basin's own status gives."""

from datetime import timedelta
from itertools import product

import pytest

from hyeto import clock
from hyeto.alarms import lookup, ranking
from hyeto.alarms.state import SERIOUSNESS
from hyeto.db.connection import driver
from tests.catchment import DRIZZLE, Catchment

EPISODE = """
    INSERT INTO episodes (id, basin_id, hazard, replayed, announced, level, peak_level, cause, observed, drivers,
                          raised_at, changed_at)
    VALUES (gen_random_uuid(), 'creek', %s, false, true, %s, 'severe', 'forecast', false, '{}', now(), now())
"""


@pytest.mark.parametrize("step", ["hourly", "daily"])
def test_every_combination_of_step_freshness_and_episode_ranks_as_its_status(database, step):
    creek, now, hour = Catchment(database, step=step), clock.now(), timedelta(hours=1)
    creek.rain(DRIZZLE, ending=clock.index_of(step, now) - 1)
    calm, [(hazards,)], seen = creek.latest().record, creek.sql("SELECT hazards FROM tracks"), set()
    cases = product((0, 1), range(4), (False, True), (None, now - hour, now + hour), (None, "watch", "severe"))
    with database.begin() as connection:
        raw = driver(connection)
        for slot, level, warming, until, episode in cases:
            record, fresh_until = calm.copy(), [now + hour] * 2
            record["level"], record["warming"] = 0, False
            record["level"][slot], record["warming"][slot], fresh_until[slot] = level, warming, until
            raw.execute("UPDATE track_states SET record = %s, fresh_until = %s", (record.tobytes(), fresh_until))
            raw.execute("DELETE FROM episodes")
            if episode:
                raw.execute(EPISODE, (hazards[slot], episode))
            status = lookup.now(connection, "creek")
            [ranks] = raw.execute(f"SELECT {ranking.rank(0)}, {ranking.rank(1)} FROM {ranking.TRACKS}", {"now": now})
            assert [SERIOUSNESS[rank] for rank in ranks] == [status.hazards[hazard].state for hazard in hazards]
            assert lookup.counts(connection)[status.state] == 1
            seen.add(status.state)
    assert seen == set(SERIOUSNESS)


@pytest.mark.parametrize("damage", ["UPDATE tracks SET hazards = '{NULL,NULL}'", "UPDATE track_states SET record = ''"])
def test_a_basin_that_watches_nothing_or_has_a_damaged_step_is_not_counted_normal(database, damage):
    creek = Catchment(database)
    creek.rain(DRIZZLE, ending=clock.index_of("hourly", clock.now()))
    creek.sql(damage)
    with database.begin() as connection:
        assert lookup.counts(connection)["no_data"] == 1
