"""`hyeto serve`, each role alone, and `hyeto migrate`."""

import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from importlib import import_module
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from hyeto.db.connection import Database

Host = Annotated[str, typer.Option(help="The address to listen on. Beyond loopback, reads need a key too.")]
Port = Annotated[int, typer.Option(min=1, max=65535, help="The port to listen on.")]
Demo = Annotated[bool, typer.Option("--demo", help="Add a simulated basin, in which a storm soon arrives.")]

_BACKGROUND_ROLES = {
    "scheduler": (
        "hyeto.scheduler.role",
        "Run only the scheduler, which fetches the feeds and runs the console's jobs.",
    ),
    "worker": ("hyeto.worker.role", "Run only a worker, which advances the basins."),
    "dispatcher": ("hyeto.delivery.role", "Run only a dispatcher, which sends the webhooks."),
    "simulator": ("hyeto.demo.role", "Run only the simulated weather of the basin `demo`."),
}


def register(app: typer.Typer) -> None:
    app.command()(serve)
    app.command()(api)
    for role, (module, summary) in _BACKGROUND_ROLES.items():
        app.command(role, help=summary, hidden=role == "simulator")(_background(role, module))
    app.command()(migrate)
    app.command(hidden=True)(job)


def serve(host: Host = "127.0.0.1", port: Port = 8000, demo: Demo = False) -> None:
    """Run the whole service: api, scheduler, worker and dispatcher."""
    from hyeto.cli.supervisor import Supervisor

    os.environ.setdefault("HYETO_PUBLIC_URL", _address(host, port))
    database = _start("api", patient=False)
    if demo:
        from hyeto.demo.role import install

        with database.begin() as connection:
            install(connection)
    with Supervisor(database) as supervisor:
        # Loading is most of a start. The other roles wait, so as not to take the api's share of two cores.
        supervisor.start("worker")
        others = ["dispatcher", "scheduler", *["simulator"] * demo]
        _run_api(database, host, port, demo, lambda: supervisor.start(*others))


def api(host: Host = "127.0.0.1", port: Port = 8000) -> None:
    """Run only the API and the console."""
    _run_api(_start("api", patient=True), host, port, demo=False)


def migrate() -> None:
    """Bring the database up to this version. Every other command does so too, when it must."""
    from hyeto.basins import registry
    from hyeto.db.migrate import revisions

    registry.open_basins()
    typer.echo(f"The database is at schema {revisions()[-1]}.")


def job(job_id: int) -> None:
    """Do one of the console's jobs. The scheduler starts this."""
    from hyeto.cli.supervisor import follow_parent

    follow_parent()
    os.nice(10)  # Alarms come first.
    database = _start("job", patient=False)

    from hyeto.jobs.work import perform

    perform(database, job_id)


def _run_api(database: "Database", host: str, port: int, demo: bool, then: Callable[[], None] = lambda: None) -> None:
    from hyeto.api import role
    from hyeto.console.app import mount

    def announce() -> None:
        base, basin = _address(host, port), "demo" if demo else "tamsui"
        typer.echo(f"Hyeto is running. Ctrl-C stops it.\n  Console  {base}/\n  API      {base}/docs")
        typer.echo(f"  Alarm    {base}/basins/{basin}/alarm" + "  (simulated: a storm arrives within a minute)" * demo)
        then()

    role.run(database, host, port, announce, mount)


def _address(host: str, port: int) -> str:
    shown = "127.0.0.1" if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
    return f"http://{shown}:{port}"


def _background(role: str, module: str) -> Callable[[], None]:
    def command() -> None:
        from hyeto.cli.supervisor import follow_parent

        follow_parent()
        database, stop = _start(role, patient=True), threading.Event()
        run = import_module(module).run
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: stop.set())
        with _running_jobs(database, stop) if role == "scheduler" else nullcontext():
            run(database, stop)

    return command


def _running_jobs(database: "Database", stop: threading.Event) -> AbstractContextManager[None]:
    """The scheduler runs them, since it holds the feeds' keys."""
    from hyeto.cli.supervisor import spawn
    from hyeto.jobs import runner

    return runner.running(database, stop, lambda job_id: spawn("job", str(job_id)))


def _start(role: str, *, patient: bool) -> "Database":
    """A role on its own waits a while for an outside database, since they often start together."""
    # Until a role sets its own handler, leave through `atexit`, which lets go of the embedded database.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    # Each role is one of several processes on the same cores, and its arrays are small.
    os.environ.setdefault("OMP_NUM_THREADS", "1")

    from hyeto import logs
    from hyeto.basins import registry
    from hyeto.db.connection import open_database
    from hyeto.settings import Settings

    settings = Settings.load()
    logs.configure(role, settings.log_level)
    return open_database(settings, prepare=registry.install_shipped, patience_s=30 if patient else 0)
