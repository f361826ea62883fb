"""`hyeto adapt`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from hyeto.cli import arguments
from hyeto.cli.arguments import BasinArgument, Step, StepOption
from hyeto.errors import InvalidInput

if TYPE_CHECKING:
    from hyeto.inference.adapting import Adaptation


def register(app: typer.Typer) -> None:
    app.command()(adapt)


def adapt(
    basin: BasinArgument,
    step: StepOption,
    until: Annotated[str | None, typer.Option(metavar="DATE", help="Use nothing from this day or time on.")] = None,
    projector: Annotated[
        bool, typer.Option("--projector", help="Fine-tune only the projector, on hours of both IFS and ERA5.")
    ] = False,
) -> None:
    """Train a basin's model on its new readings, and use the result only if it does no worse in a trial."""
    cut = None if until is None else arguments.first_step(step.named, until, "--until")
    if projector and step is not Step.hourly:
        raise InvalidInput("--projector is for an hourly track.")

    from hyeto.basins import registry
    from hyeto.inference import adapting

    if projector:
        from hyeto.feeds.spec import load
        from hyeto.providers.catalogue import STAND_IN

        outcome = adapting.tune_projector(registry.open_basins(), basin, load(STAND_IN.overlap), cut)
    else:
        outcome = adapting.train_online(registry.open_basins(), basin, step.named, cut)
    typer.echo("\n".join(_told(outcome, basin, step)))


def _told(outcome: "Adaptation", basin: str, step: Step) -> Iterator[str]:
    from hyeto.cli import describing
    from rmrnn.steps import LEADS

    if trial := outcome.trial:
        first, last = (describing.when(step.named, outcome.tried[end]) for end in (0, -1))
        yield f"The candidate against {outcome.incumbent}, from {first} to {last}:"
        by_lead = zip(LEADS[step.named], trial.crps_ratios, strict=True)
        yield "  CRPS: " + ", ".join(f"{100 * (ratio - 1):+.1f} % at {lead} {step[0]}" for lead, ratio in by_lead)
        if outcome.gap_ratio is not None:
            yield f"  The defect's gap between IFS and the reanalysis: {100 * (outcome.gap_ratio - 1):+.1f} %"
        for old, new in zip(trial.incumbent, trial.candidate, strict=True):
            yield (
                f"  {old.hazard}: of {old.events} events, {new.warned_early} warned of early against "
                f"{old.warned_early}; {new.false_alarms} false alarms against {old.false_alarms}"
            )
    if outcome.promoted:
        yield f"{basin} now runs on {outcome.promoted}."
    else:
        yield f"{basin} stays on {outcome.incumbent}: {'; '.join(outcome.objections)}."
