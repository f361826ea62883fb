"""`hyeto station retire`, `restore` and `delete`."""

from typing import Annotated, Literal

import typer
from typer import Option

from hyeto.cli.readings import End, Start, StationId, stamps_of

Reason = Annotated[str | None, Option(help="Why, for the audit log.")]

group = typer.Typer(help="Retire, restore or delete a station.", no_args_is_help=True, rich_markup_mode=None)


def register(app: typer.Typer) -> None:
    app.add_typer(group, name="station")


@group.command()
def retire(station: StationId, reason: Reason = None) -> None:
    """Stop the basins from waiting for a gauge that is gone. Its readings stay."""
    typer.echo(f"{station} {'is now' if _set_retired(station, True, reason) else 'was already'} retired.")


@group.command()
def restore(station: StationId, reason: Reason = None) -> None:
    """Bring a retired gauge back into service."""
    typer.echo(f"{station} {'is back' if _set_retired(station, False, reason) else 'was already'} in service.")


@group.command()
def delete(
    station: StationId,
    start: Start = None,
    end: End = None,
    step: Annotated[
        Literal["hourly", "daily"] | None, Option(help="Of a period, only the readings at this step.")
    ] = None,
    everything: Annotated[bool, Option("--all", help="Delete the station itself, with all its readings.")] = False,
    reason: Reason = None,
) -> None:
    """Delete a period of a station's readings, or the whole station. Its basins are computed again."""
    from hyeto.basins import stations
    from hyeto.db.connection import open_database
    from hyeto.errors import InvalidInput
    from hyeto.observations.deleting import delete_span

    if (start or end or step) if everything else not (start and end):
        raise InvalidInput("Give --from and --to to delete a period, or --all alone to delete the whole station.")
    with open_database().begin() as connection:
        if start and end:
            first, last = stamps_of(start, "--from")[0], stamps_of(end, "--to")[1]
            count = delete_span(connection, station, step, first, last, actor="cli", reason=reason)
        else:
            count = stations.delete(connection, station, actor="cli", reason=reason)
    readings = f"{count:,} reading{'s' * (count != 1)}"
    typer.echo(f"Deleted {station}, with {readings}." if everything else f"Deleted {readings} of {station}.")


def _set_retired(station: str, retired: bool, reason: str | None) -> bool:
    from hyeto.basins.stations import set_retired
    from hyeto.db.connection import open_database

    with open_database().begin() as connection:
        return set_retired(connection, station, retired, actor="cli", reason=reason)
