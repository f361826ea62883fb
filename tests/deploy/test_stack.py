"""The compose stack with the demo, from an empty Postgres to a webhook, Prometheus and a backup."""

import json
import re

import pytest
from standardwebhooks import Webhook

from hyeto.db import backup
from hyeto.db.connection import Database
from tests.delivery.receiving import Receiver, until
from tests.deploy.stack import Stack
from tests.deploy.tools import DEPLOY, program

pytestmark = pytest.mark.real_time

ROLES = ("api", "scheduler", "worker", "dispatcher", "simulator")
# Each look starts a process or makes a query, which must leave the cores to the stack.
PATIENCE_S, EVERY_S = 180, 0.25
PANELS = [
    panel for path in sorted(DEPLOY.glob("grafana/dashboards/*")) for panel in json.loads(path.read_text())["panels"]
]


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    program("prometheus", "prometheus")
    with Stack(tmp_path_factory.mktemp("stack")) as stack:
        stack.start_postgres()
        until(lambda: stack.healthy("postgres"), PATIENCE_S, EVERY_S)
        stack.complete("migrate")
        for role in ROLES:
            stack.start(role)
        stack.complete("metrics-key")
        stack.start_prometheus()
        key = stack.complete("api", "hyeto", "keys", "create", "--role", "operator").strip()
        stack.web.headers["authorization"] = f"Bearer {key}"
        for role in ROLES:
            until(lambda role=role: stack.healthy(role), PATIENCE_S, EVERY_S)
        yield stack


def test_the_demo_storm_reaches_a_webhook_and_the_logs_stay_quiet(stack):
    receiver, api = Receiver(), stack.url("api", "")
    stack.callback(receiver.close)
    assert stack.web.get(f"{api}/metrics", headers={"authorization": ""}).status_code == 401
    made = stack.web.post(f"{api}/webhooks", json={"url": receiver.url, "basins": ["demo"]}).raise_for_status()
    request = until(lambda: [each for each in receiver.requests if each.type == "alarm.raised"], PATIENCE_S)[0]
    data = Webhook(made.json()["secret"]).verify(request.body, request.headers)["data"]
    assert (data["basin"], data["simulated"]) == ("demo", True)
    assert "[Exercise]" in stack.web.get(f"{api}/cap/feed.atom").text
    logs = "".join(map(stack.log, ROLES))
    assert not re.search('"level": "(warning|error)"|Traceback', logs), logs


def test_every_panel_has_data_and_every_query_names_metrics_that_exist(stack):
    queries = [target["expr"].replace("$basin", "demo") for panel in PANELS for target in panel["targets"]]
    for query in queries:
        until(lambda query=query: stack.query(query), PATIENCE_S, EVERY_S, what=query)
    # A rule is silent when all is well, and a panel can fall back to another series, so a wrong name could hide.
    declared = set(re.findall(r"^# TYPE (\w+)", stack.web.get(stack.url("api", "/metrics")).text, re.MULTILINE))
    named = re.findall(r"hyeto_\w+", " ".join(queries) + (DEPLOY / "prometheus/alerts.yml").read_text())
    assert {re.sub("_(bucket|count)$", "", name) for name in named} - declared == set()
    # A shipped basin that nobody feeds is blind, but fires no alert. The demo's fires until its first step.
    until(lambda: stack.query('hyeto_hazard_blind{basin="tamsui"} == 1'), PATIENCE_S, EVERY_S)
    until(lambda: not stack.query('ALERTS{alertname="HyetoBasinBlind"}'), PATIENCE_S, EVERY_S)


def test_a_backup_of_the_running_service_restores_into_the_embedded_database_and_back(stack, new_database_url):
    file, newer = stack.folder / "backup.zip", Database(new_database_url("template0"))
    written = stack.complete("api", "hyeto", "backup", file)
    backup.restore(newer, stack.folder / "models", file)
    backup.write(newer, stack.folder / "models", file)
    newer.close()
    for role in ROLES:
        stack.processes[role].terminate()
    assert [stack.processes[role].wait(PATIENCE_S) for role in ROLES] == [0] * len(ROLES)
    restored = stack.complete("migrate", "hyeto", "restore", "--replace", file)
    counts = r"basins: [1-9]\d*, readings: [1-9]\d*"
    assert re.search(counts, restored)[0] == re.search(counts, written)[0]
