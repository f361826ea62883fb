"""`hyeto keys`."""

from datetime import datetime
from enum import StrEnum
from typing import Annotated

import typer


class RoleName(StrEnum):
    reader = "reader"
    ingest = "ingest"
    operator = "operator"
    admin = "admin"


def register(app: typer.Typer) -> None:
    group = typer.Typer(help="Make, list and revoke the keys of the API and the console.", no_args_is_help=True)
    group.command()(create)
    group.command("list")(list_keys)
    group.command()(revoke)
    app.add_typer(group, name="keys")


def create(
    role: Annotated[
        RoleName,
        typer.Option(
            case_sensitive=False,
            help="reader reads; ingest also posts readings; operator also acknowledges alarms, overrules flags and "
            "keeps webhooks; admin also manages basins and keys.",
        ),
    ],
    name: Annotated[str | None, typer.Option(help="Who holds it, as acknowledgements and the audit log show.")] = None,
) -> None:
    """Make a key and print it, this once. Only its hash is stored."""
    from hyeto.access import keys
    from hyeto.db.connection import open_database

    with open_database().begin() as connection:
        _, secret = keys.create(connection, role.value, name, actor="cli")
    typer.echo(secret)


def list_keys() -> None:
    """List the keys, without their secrets."""
    from hyeto.access import keys
    from hyeto.db.connection import open_database

    with open_database().begin() as connection:
        found = keys.listed(connection)
    rows: list[tuple[str, ...]] = [("ID", "ROLE", "CREATED", "LAST USED", "REVOKED", "NAME")]
    rows += [(str(k.id), k.role, *map(_when, (k.created_at, k.last_used_at, k.revoked_at)), k.name) for k in found]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        typer.echo("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def revoke(key: Annotated[str, typer.Argument(help="The key's id or name, or the key itself.")]) -> None:
    """Revoke a key. When this returns, no running service accepts it."""
    from hyeto.access import keys
    from hyeto.db.connection import open_database

    typer.echo(f"The key {keys.revoke(open_database(), key, actor='cli').name} is revoked.")


def _when(moment: datetime | None) -> str:
    return f"{moment:%Y-%m-%dT%H:%MZ}" if moment else "-"
