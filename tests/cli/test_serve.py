"""The installed product, from a wheel and outside the checkout, on the embedded database."""

import contextlib
import os
import signal
import subprocess
import sys
import sysconfig
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import psutil
import pytest

from benchmarks.service.rig import free_port, wait_ready, wait_until

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A command that sees the wheel and its dependencies, but not the checkout."""
    folder = tmp_path_factory.mktemp("installed")
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation", "--no-index"]
    subprocess.run([*pip, "--no-compile", "--target", folder, ROOT], check=True, capture_output=True)
    path = os.pathsep.join([str(folder), sysconfig.get_path("purelib")])
    return {"cwd": folder, "env": {**os.environ, "PYTHONPATH": path, "HYETO_HOME": str(folder / "home")}}


@contextlib.contextmanager
def serving(installed):
    port = free_port()
    command = [sys.executable, "-m", "hyeto", "serve", "--demo", "--port", str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **installed) as process:
        try:
            wait_ready(port)
            with httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=30, trust_env=False) as client:
                yield process, lambda **query: client.get("/basins/demo/alarm", params=query).json()
        finally:
            process.terminate()


def everything_started(process, installed):
    postgres = int((installed["cwd"] / "home/postgres/postmaster.pid").read_text().split()[0])
    return [*psutil.Process(process.pid).children(), psutil.Process(postgres)]


def running(processes):
    with contextlib.suppress(psutil.NoSuchProcess):
        return [each for each in processes if each.is_running() and each.status() != psutil.STATUS_ZOMBIE]
    return running(processes)


def test_the_demo_storm_raises_an_alarm_that_outlasts_ctrl_c_and_a_kill(installed):
    with serving(installed) as (process, alarm):
        wait_until(lambda: alarm()["state"] in ("alarm", "severe"), every_s=0.25)
        # The daily track's forty years are computed apart, so that they do not hold up the storm.
        wait_until(lambda: alarm()["hazards"]["drought"]["state"] == "normal", every_s=0.25)
        # Asked of the past, since on a busy machine the calm can be over before the API is up.
        assert alarm(at=(datetime.now(UTC) - timedelta(hours=9)).isoformat())["state"] == "normal"
        before, started = alarm(), everything_started(process, installed)
        process.send_signal(signal.SIGINT)
        printed, logged = process.communicate(timeout=60)
    assert (process.returncode, logged, before["simulated"]) == (0, "", True)
    assert "/basins/demo/alarm" in printed
    wait_until(lambda: not running(started), 30)

    with serving(installed) as (process, alarm):
        assert alarm()["hazards"]["flood"]["episode"] == before["hazards"]["flood"]["episode"]
        wait_until(lambda: alarm()["hazards"]["flood"]["observed"], every_s=0.25)
        started = everything_started(process, installed)
        process.kill()
    wait_until(lambda: not running(started), 30)
