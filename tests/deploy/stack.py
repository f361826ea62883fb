"""docker-compose.yml's own commands as separate processes, against Debian's Postgres and Prometheus.

Only what a container would isolate is changed: host names, ports and paths.
"""

import contextlib
import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import httpx

from tests.delivery.receiving import reserved_port
from tests.deploy.tools import DEPLOY, PATH, SERVICES, program, run

PASSWORD = "p@ss/w:rd #1"


class Stack(contextlib.ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder, self.processes = folder, {}
        self.ports = {name: self.enter_context(reserved_port()) for name in ("postgres", "api", "prometheus")}
        self.web = self.enter_context(httpx.Client(trust_env=False, verify=False, timeout=30))
        (folder / "metrics").mkdir()

    def url(self, service, path):
        return f"http://127.0.0.1:{self.ports[service]}{path}"

    def local(self, text, service):
        for inside, here in {
            "postgres:5432": f"127.0.0.1:{self.ports['postgres']}",
            "api:8000": "127.0.0.1:8000",
            "127.0.0.1:8000": f"127.0.0.1:{self.ports['api']}",
            "/var/lib/hyeto-metrics": self.folder / "metrics",
            "/tmp/alive": self.folder / f"{service}.alive",
            "/etc/prometheus": self.folder / "prometheus",
            "=/prometheus": f"={self.folder}/series",
        }.items():
            text = text.replace(inside, str(here))
        return (
            PASSWORD if text.startswith("${POSTGRES_PASSWORD") else str(self.ports["api"]) if text == "8000" else text
        )

    def command(self, service):
        return [self.local(word, service) for word in SERVICES[service]["command"]]

    def environment(self, service):
        given = {name: self.local(value, service) for name, value in SERVICES[service].get("environment", {}).items()}
        ours = {"HYETO_HOME": str(self.folder / "home"), "HYETO_WEBHOOK_ALLOW": "127.0.0.1/32", "PATH": PATH}
        return {**os.environ, **ours, **given, "HYETO_FEEDS": "off", "no_proxy": "*"}

    def complete(self, service, *command):
        return run(*(command or self.command(service)), env=self.environment(service))

    def start(self, service, command=None, **options):
        with (self.folder / f"{service}.log").open("a") as log:
            process = subprocess.Popen(
                command or self.command(service), env=self.environment(service), stdout=log, stderr=log, **options
            )
        self.processes[service] = process
        self.callback(_stop, process)

    def healthy(self, service):
        assert self.processes[service].poll() is None, self.log(service)
        probe = [self.local(word, service) for word in SERVICES[service]["healthcheck"]["test"][1:]]
        if service == "postgres":
            probe[0] = _postgres("pg_isready")
        environment = {**self.environment(service), "PGPORT": str(self.ports["postgres"])}
        return subprocess.run(probe, env=environment, capture_output=True).returncode == 0

    def log(self, service):
        return (self.folder / f"{service}.log").read_text()

    def start_postgres(self):
        """Its user, database and password are those that the image would make from the service's environment."""
        given, initdb = self.environment("postgres"), _postgres("initdb")
        # Outside pytest's folders, which Debian's `postgres` user cannot enter.
        folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        (folder / "password").write_text(given["POSTGRES_PASSWORD"])
        options = {"cwd": folder}
        if os.geteuid() == 0:
            options |= {"user": "postgres", "group": "postgres", "extra_groups": []}
            for path in (folder, folder / "password"):
                shutil.chown(path, "postgres")
        login = ("--username", given["POSTGRES_USER"], "--pwfile", "password", "--auth", "scram-sha-256")
        run(initdb, "--no-sync", "--encoding=UTF8", "--no-locale", *login, "data", **options)
        create = f"CREATE DATABASE {given['POSTGRES_DB']}"
        run(_postgres("postgres"), "--single", "-F", "-D", "data", "postgres", input=create, **options)
        place = ["-F", "-D", "data", "-k", "", "-h", "127.0.0.1", "-p", str(self.ports["postgres"])]
        self.start("postgres", [_postgres("postgres"), *self.command("postgres")[1:], *place], **options)

    def start_prometheus(self):
        config = shutil.copytree(DEPLOY / "prometheus", self.folder / "prometheus") / "prometheus.yml"
        config.write_text(self.local(config.read_text(), "prometheus").replace(": 15s", ": 1s"))
        run(program("promtool", "prometheus"), "check", "config", config)
        listen = f"--web.listen-address=127.0.0.1:{self.ports['prometheus']}"
        self.start("prometheus", [program("prometheus", "prometheus"), *self.command("prometheus"), listen])

    def query(self, expression):
        """The values that Prometheus gives, but for NaN, which draws nothing; none while it is starting."""
        try:
            reply = self.web.get(self.url("prometheus", "/api/v1/query"), params={"query": expression})
        except httpx.ConnectError:
            return []
        found = [] if reply.status_code == 503 else reply.raise_for_status().json()["data"]["result"]
        return [series["value"][1] for series in found if series["value"][1] != "NaN"]


def _postgres(name):
    return program(name, "postgresql", sorted(Path("/usr/lib/postgresql").glob("*/bin")) or ["/usr/lib/postgresql"])


def _stop(process):
    process.send_signal(signal.SIGINT)
    try:
        process.wait(60)
    finally:
        process.kill()
