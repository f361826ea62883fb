import contextlib
import os
import subprocess

import psycopg
import pytest

from hyeto import clock
from hyeto.db.connection import OUTAGES
from hyeto.worker.rounds import Worker
from tests.catchment import DRIZZLE, STORM, Catchment, assert_same_records, this_hour


@contextlib.contextmanager
def small_disk(database, folder):
    """Moves the readings and forecasts to a real file system of 1 MB."""
    folder.mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=1m,mode=700", "tmpfs", folder], capture_output=True
    ).returncode:
        pytest.skip("this user may not mount a small file system")
    with psycopg.connect(database.conninfo, autocommit=True) as admin:
        try:
            [(data,)] = admin.execute("SHOW data_directory")
            os.chown(folder, os.stat(data).st_uid, -1)  # noqa: PTH116
            admin.execute(f"CREATE TABLESPACE small LOCATION '{folder}'")
            for table in ("readings", "issued"):
                admin.execute(f"ALTER TABLE {table} SET TABLESPACE small")
            yield
        finally:
            for table in ("readings", "issued"):
                admin.execute(f"ALTER TABLE {table} SET TABLESPACE pg_default")
            admin.execute("DROP TABLESPACE IF EXISTS small")
            subprocess.run(["umount", "--lazy", folder], check=True)


def test_a_full_disk_refuses_writes_loses_nothing_and_mends_by_itself(database, api, key, tmp_path):
    creek, now, headers = Catchment(database), this_hour(), key("ingest")
    creek.rain(DRIZZLE, ending=now - 200)
    creek.rain([*DRIZZLE * 4, 0, 0, 0, 0, *STORM], ending=now, run=False)
    times = [clock.stamp("hourly", now - back).isoformat() for back in range(500)]
    posted = [{"station": "other", "time": time, "step": "hourly", "precip_mm": 0} for time in times]
    with small_disk(database, tmp_path / "disk"):
        ballast = tmp_path / "disk/ballast"
        with pytest.raises(OSError, match="No space"):
            ballast.write_bytes(bytes(2**21))
        assert api.post("/observations", json=posted, headers=headers).status_code == 503
        with pytest.raises(OUTAGES, match="No space"):
            Worker(database).catch_up()
        assert api.get("/basins/creek/alarm").json()["state"] == "no_data"
        assert creek.sql("SELECT count(*) FROM stations WHERE id = 'other'") == [(0,)]

        ballast.unlink()
        assert api.post("/observations", json=posted, headers=headers).is_success
        creek.work()
        assert creek.status().observed
        assert_same_records(creek.latest().record, creek.in_one_pass()[-1])
