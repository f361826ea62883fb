"""`hyeto backtest`."""

from pathlib import Path
from typing import Annotated

import typer

from hyeto.cli import arguments
from hyeto.cli.arguments import BasinArgument, FromOption, StepOption, ToOption


def register(app: typer.Typer) -> None:
    app.command()(backtest)


def backtest(
    basin: BasinArgument,
    step: StepOption,
    first: FromOption,
    last: ToOption,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the report and its files.")],
    allow_seen: Annotated[
        bool,
        typer.Option(
            "--allow-seen", help="Go ahead on a period that the model or its calibration has seen. The report says so."
        ),
    ] = False,
) -> None:
    """Score what the basin would have issued over a past period, and write a report. Nothing is sent."""
    period = arguments.period(step.named, first, last)

    from hyeto.basins import registry
    from hyeto.inference import tracks
    from hyeto.verification import backtest as backtesting
    from hyeto.verification import folder, stored

    folder.check(out)
    database = registry.open_basins()
    with database.begin() as connection:
        subject = backtesting.load(connection, tracks.find(connection, basin, step.named))
    result = backtesting.run(subject, period, allow_seen=allow_seen)
    with database.begin() as connection:
        stored.save(connection, subject.track, result.figures)
        folder.write(result, out)

    rain, figures = result.rain, result.figures
    typer.echo(f"{basin}, {rain.label(rain.test.start)} to {rain.label(rain.test.stop - 1)}, model {figures.model}")
    if len(result.records) < len(period):
        typer.echo(f"  The record covers {len(result.records):,} of the {len(period):,} steps that were asked for.")
    known = [lead for lead in figures.forecasts if lead.crps_skill.value is not None]
    skills = [f"{lead.crps_skill.value:z.3f} at {lead.lead}" for lead in known]
    typer.echo(f"  CRPS skill over climatology: {', '.join(skills) or 'not known'}.")
    if figures.without_guidance:
        alone = [f"{lead.crps_skill.value or 0:z.3f} at {lead.lead}" for lead in figures.without_guidance.forecasts]
        typer.echo(f"  Without guidance: {', '.join(alone) or 'not known'}.")
    for name, hazard in figures.hazards.items():
        typer.echo(f"  {name}{'' if hazard.watched else ' (not watched)'}: {hazard.summary}")
    for note in figures.notes:
        typer.echo(f"  Note: {note}")
    typer.echo(f"The report is {out / folder.REPORT}.")
