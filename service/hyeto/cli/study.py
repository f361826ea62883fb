"""`hyeto study`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from hyeto.errors import InvalidInput

_EXTRA = ("dask", "distributed", "lightgbm", "threadpoolctl")


def register(app: typer.Typer) -> None:
    app.command()(study)


def study(
    file: Annotated[Path, typer.Argument(metavar="FILE.toml", help="The study's definition.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the tables and the report. Runs found there are kept.")],
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A running dask scheduler, in place of local workers.")
    ] = None,
    workers: Annotated[int | None, typer.Option(help="Local worker processes. One for each core if unset.")] = None,
    replications: Annotated[int | None, typer.Option(help="In place of the number in the file.")] = None,
) -> None:
    """Compare models over many replications, as the paper does. Needs the extra, hyeto[study]."""
    if not all(map(find_spec, _EXTRA)):
        raise InvalidInput("Studies need more packages: install them with `pip install 'hyeto[study]'`.")
    if workers is not None and (workers < 1 or scheduler is not None):
        raise InvalidInput("--workers must be at least 1, and cannot go with --scheduler, which has its own.")

    from hyeto.study import conduct, definition, report

    defined = definition.read(file, replications)
    with _progress(defined.title) as progress:
        listener = conduct.Listener(lambda sentence: typer.echo(sentence, err=True), progress)
        results = conduct.conduct(defined, out, listener, scheduler, workers)
    typer.echo(report.as_text(defined, results))
    typer.echo(f"Wrote {out / report.NAME} and {out / 'results.csv'}.")


@contextmanager
def _progress(title: str) -> Iterator[Callable[[int, int, str], None]]:
    """A bar on a terminal; elsewhere, such as in a log, a line for each run."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, disable=not console.is_terminal, speed_estimate_period=3600) as bar:
        task = bar.add_task(escape(title), total=None)

        def report(done: int, total: int, last: str) -> None:
            bar.update(task, completed=done, total=total)
            if not console.is_terminal:
                typer.echo(f"{done:,} of {total:,} runs done: {last}", err=True)

        yield report
