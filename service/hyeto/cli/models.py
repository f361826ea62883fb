"""`hyeto train`, `calibrate` and `replay`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from hyeto.cli import arguments
from hyeto.cli.arguments import BasinArgument, FromOption, Step, StepOption, ToOption, UntilOption
from hyeto.errors import InvalidInput


def register(app: typer.Typer) -> None:
    for command in (train, calibrate, replay):
        app.command()(command)


def train(
    basins: Annotated[list[str], typer.Argument(metavar="BASIN...", help="The basins to pool.")],
    step: StepOption,
    until: UntilOption,
    name: Annotated[str | None, typer.Option(help="The model's name. BASIN-STEP if unset.")] = None,
    seed: Annotated[int, typer.Option(help="The same seed and readings give the same model.")] = 0,
    cell: Annotated[str | None, typer.Option(help="gru (the default), lstm or elman.")] = None,
    head: Annotated[str | None, typer.Option(help="`lognormal` for the paper's head, in place of the default.")] = None,
    epochs: Annotated[int | None, typer.Option(help="Passes over the record.")] = None,
    hidden: Annotated[int | None, typer.Option(help="The size of the hidden state.")] = None,
    members: Annotated[int | None, typer.Option(help="Networks in the ensemble.")] = None,
    rm_weight: Annotated[float | None, typer.Option(help="The first weight of the reverse-martingale loss.")] = None,
    index: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A stored climate index to take as an input; repeatable.")
    ] = None,
    guidance: Annotated[
        bool, typer.Option("--guidance", help="Take stored guidance as an input, and learn from its residual.")
    ] = False,
    weather_types: Annotated[
        int | None, typer.Option(help="Fit this many weather types, each with its own radius for the ring.")
    ] = None,
) -> None:
    """Train one model on the basins' records, calibrate it and put it to use in each."""
    cut = arguments.first_step(step.named, until, "--until")

    from hyeto.basins import registry
    from hyeto.cli import describing
    from hyeto.inference import fitting, folders
    from rmrnn.network.training import TrainingOptions

    given = {"cell": cell, "head": head, "epochs": epochs, "hidden": hidden, "members": members, "rm_weight": rm_weight}
    given["weather_types"] = weather_types
    try:
        options = TrainingOptions(seed=seed, **{key: value for key, value in given.items() if value is not None})  # type: ignore[arg-type]
    except ValueError as error:
        raise InvalidInput(str(error)) from None
    name = name or f"{basins[0][:44]}{f'-and-{len(basins) - 1}' * (len(basins) > 1)}-{step.value}"
    with _progress(f"Training {name}") as progress:
        fitted = fitting.train(
            registry.open_basins(),
            basins,
            step.named,
            cut,
            name=name,
            options=options,
            indices=index or (),
            guided=guidance,
            progress=progress,
        )
    typer.echo(f"Saved the model {name} in {folders.home_folder(name)}.")
    for basin, calibration in fitted.items():
        typer.echo(f"{basin}: " + "\n".join(describing.calibration(calibration, step.named)))


def calibrate(
    basin: BasinArgument,
    step: StepOption,
    until: UntilOption,
    model: Annotated[str | None, typer.Option(help="Change to this model first.")] = None,
) -> None:
    """Fit a basin's thresholds, SPI and gauge normals to its own record."""
    cut = arguments.first_step(step.named, until, "--until")

    from hyeto.basins import registry
    from hyeto.cli import describing
    from hyeto.inference import fitting

    calibration = fitting.calibrate(registry.open_basins(), basin, step.named, cut, model=model)
    typer.echo("\n".join(describing.calibration(calibration, step.named)))


def replay(
    basin: BasinArgument,
    first: FromOption,
    last: ToOption,
    step: Annotated[Step | None, typer.Option(help="Only this track.")] = None,
) -> None:
    """Run the worker over stored history, so that the API and console can show it. Nothing is sent."""
    periods = {each.named: arguments.period(each.named, first, last) for each in Step}

    from hyeto.basins import registry
    from hyeto.cli import describing
    from hyeto.inference import tracks
    from hyeto.worker import replay as replaying

    with registry.open_basins().begin() as connection:
        chosen = [tracks.find(connection, basin, step.named)] if step else tracks.of_basin(connection, basin)
        results = {track.step: replaying.replay(connection, track, periods[track.step]) for track in chosen}
    if not any(results.values()):
        raise InvalidInput(
            f"The basin {basin} has no readings from {first} to {last}: `hyeto basin show` gives its record."
        )
    for name, result in results.items():
        if result is None:
            continue
        alarms = [(hazard, episode) for hazard, episode in result.episodes if episode.peak_level != "watch"]
        watches = len(result.episodes) - len(alarms)
        typer.echo(f"Replayed {result.steps:,} {name} steps. Alarms: {len(alarms)}. Watches alone: {watches}.")
        for hazard, episode in sorted(alarms, key=lambda pair: pair[1].raised_at):
            end = f"{episode.cleared_at:%Y-%m-%dT%H:%MZ}" if episode.cleared_at else "the record's end"
            outcome = "observed" if episode.observed else "not observed"
            typer.echo(
                f"  {episode.raised_at:%Y-%m-%dT%H:%MZ} to {end}  {hazard:<9}  {episode.peak_level:<6}  {outcome}"
            )
        if periods[name].start < result.seen_before:
            typer.echo(
                f"  The model or its calibration has seen what came before {describing.when(name, result.seen_before)}."
            )


@contextmanager
def _progress(title: str) -> Iterator[Callable[[int, int, float], None]]:
    """A bar on a terminal; elsewhere, such as in a log, a line for each tenth."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, disable=not console.is_terminal) as bar:
        task = bar.add_task(title, total=None)

        def report(done: int, total: int, loss: float) -> None:
            bar.update(task, completed=done, total=total, description=f"{title} (loss {loss:.3f})")
            if not console.is_terminal and done * 10 // total > (done - 1) * 10 // total:
                typer.echo(f"{title}: epoch {done} of {total}, loss {loss:.4f}", err=True)

        yield report
