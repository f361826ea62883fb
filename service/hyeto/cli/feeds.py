"""`hyeto backfill` and `hyeto doctor`."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from hyeto.cli import arguments
from hyeto.cli.arguments import FromOption
from hyeto.errors import HyetoError, InvalidInput

if TYPE_CHECKING:
    from hyeto.scheduler.backfill import BackfillReport

_LINE_EVERY_S = 10
_ERRORS_SHOWN = 5


def register(app: typer.Typer) -> None:
    app.command()(backfill)
    app.command()(doctor)


def backfill(
    basins: Annotated[
        list[str], typer.Argument(metavar="BASIN...", help="Several basins share each file that is fetched.")
    ],
    first: FromOption,
    skip: Annotated[
        list[str] | None,
        typer.Option(metavar="FEED", help="A feed to leave out, such as `ifs`, whose past runs are about 6 GB a year."),
    ] = None,
) -> None:
    """Fetch a basin's history from its feeds. Run it again to resume, or to retry what failed."""
    from hyeto import clock
    from hyeto.basins import registry
    from hyeto.feeds.http import OFF
    from hyeto.providers.catalogue import FEEDS, STAND_IN, FeedSettings, lacks_key
    from hyeto.scheduler import backfill as history
    from hyeto.scheduler.status import key_advice
    from hyeto.settings import Settings

    since = clock.stamp("hourly", arguments.first_step("hourly", first, "--from"))
    if since > clock.now():
        raise InvalidInput(f"--from {first} is in the future.")
    if not Settings.load().feeds:
        raise HyetoError(OFF)
    database, reports = registry.open_basins(), []
    if unknown := set(skip or ()) - set(FEEDS):
        raise InvalidInput(f"--skip {min(unknown)} is not one of {', '.join(FEEDS)}.")
    for feed in history.feeds_for(database, basins):
        if feed.name in (skip or ()):
            continue
        if lacks_key(feed, FeedSettings.load()):
            typer.echo(f"{feed.name}: skipped. {key_advice(feed)}")
            continue
        with _progress(feed.name) as progress:
            reports.append(history.run(database, basins, feed, since, progress))
        _describe(reports[-1])
    # Past guidance adds to a basin's history, so its archive being away does not fail a run that fetched the rest.
    needed = [report for report in reports if report.feed.named_as != STAND_IN.feed] or reports
    if failed := [report for report in needed if report.outcome.errors]:
        raise HyetoError(f"Not all of {failed[0].feed.name} could be fetched: run the same command again to resume.")
    if not any(report.outcome.planned for report in reports):
        raise HyetoError(f"The feeds of {', '.join(basins)} have no station or cell over that time.")


def doctor() -> None:
    """Try the database, each feed and each key, and say what to fix."""
    from hyeto.scheduler.doctor import examine

    faulty = []
    for finding in examine():
        typer.echo(f"{finding.verdict:<5} {finding.subject:<13} {finding.text}")
        faulty += [finding.subject] * (finding.verdict == "FIX")
    if faulty:
        raise HyetoError(f"To be fixed: {', '.join(faulty)}.")


def _describe(report: "BackfillReport") -> None:
    outcome = report.outcome
    left = f", {outcome.planned - outcome.finished:,} not reached" if outcome.planned > outcome.finished else ""
    typer.echo(
        f"{report.feed.name}: {report.stored:,} readings stored. Of {outcome.planned:,} pieces, {outcome.fetched:,} "
        f"fetched, {outcome.skipped:,} held already, {len(outcome.errors):,} failed{left}."
    )
    for error in outcome.errors[-_ERRORS_SHOWN:]:
        typer.echo(f"  {error}")


@contextmanager
def _progress(feed: str) -> Iterator[Callable[[int, int, str], None]]:
    """A bar on a terminal; elsewhere, such as in a log, a line now and then."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console, next_line_at = Console(stderr=True), 0.0
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(feed, total=None)

        def report(done: int, total: int, label: str) -> None:
            nonlocal next_line_at
            bar.update(task, completed=done, total=total, description=escape(f"{feed}: {label}"))
            if not console.is_terminal and time.monotonic() >= next_line_at:
                typer.echo(f"{feed}: {done:,} of {total:,}, {label}", err=True)
                next_line_at = time.monotonic() + _LINE_EVERY_S

        yield report
