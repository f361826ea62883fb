"""Schemathesis over the whole OpenAPI document. HYETO_TEST_EXAMPLES=60 makes it a long run, with every phase."""

import os
import socket
import subprocess
import sys

EXAMPLES = os.environ.get("HYETO_TEST_EXAMPLES")
# What fits the schema can still be refused, such as a basin with two areas.
EXCLUDED_CHECKS = "positive_data_acceptance"
CONFIG = """
[[operations]]
include-path-regex = "^/basins/.id./"
parameters = {{ "path.id" = "torrent" }}
[[operations]]
include-path-regex = "^/stations/"
parameters = {{ "path.id" = "torrent-0" }}
[[operations]]
include-path-regex = "^/alarms/"
parameters = {{ "path.id" = "{alarm}" }}
[[operations]]
include-path = "/keys/{{id}}"
parameters = {{ "path.id" = 1 }}
[[operations]]
# An upload takes more than a schema can say.
include-path = "/observations"
checks.negative_data_rejection.enabled = false
"""
# A long run makes, follows and deletes webhooks by itself.
ONE_WEBHOOK = """
[[operations]]
include-path-regex = "^/webhooks/"
exclude-method = "DELETE"
parameters = {{ "path.id" = "{webhook}" }}
"""


def test_no_reply_is_a_500_or_departs_from_the_document(serve, key, flooded, monkeypatch, tmp_path, caplog):
    resolve = socket.getaddrinfo

    def only_loopback(host, *rest, **options):
        """Generated webhook hosts are never looked up, and with no dispatcher nothing is sent to them."""
        if host != "127.0.0.1":
            raise socket.gaierror(socket.EAI_NONAME, "not known")
        return resolve(host, *rest, **options)

    monkeypatch.setattr(socket, "getaddrinfo", only_loopback)
    monkeypatch.setenv("HYETO_RATE_LIMIT", "off")
    monkeypatch.setenv("HYETO_WEBHOOK_ALLOW", "127.0.0.1/32")
    api, _revocable, admin = serve(), key("reader"), key("admin")
    alarm = api.get("/basins/torrent/alarm").json()["hazards"]["flood"]["episode"]
    webhook = api.post("/webhooks", headers=admin, json={"url": f"{api.base_url}/healthz"}).json()["id"]
    config = CONFIG if EXAMPLES else CONFIG + ONE_WEBHOOK
    (tmp_path / "schemathesis.toml").write_text(config.format(alarm=alarm, webhook=webhook))
    depth = ["-n", EXAMPLES, "--continue-on-failure"] if EXAMPLES else ["-n", "2", "--phases", "examples,fuzzing"]
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{api.base_url}/openapi.json", *depth]
    command += ["--seed", "1", "--exclude-checks", EXCLUDED_CHECKS, "--suppress-health-check", "all", "--no-shrink"]
    command += ["--max-redirects", "0", "-H", f"Authorization: {admin['Authorization']}"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, env=os.environ | {"no_proxy": "*"})
    print(done.stdout, done.stderr)
    assert done.returncode == 0
    assert [record for record in caplog.records if record.levelname == "ERROR"] == []
