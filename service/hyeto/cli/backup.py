"""`hyeto backup` and `hyeto restore`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from hyeto.db.backup import Manifest


def register(app: typer.Typer) -> None:
    app.command()(backup)
    app.command()(restore)


def backup(
    file: Annotated[Path, typer.Argument(help="The zip file to write. It holds the webhooks' secrets.")],
) -> None:
    """Write the database and the trained models to one file. The service can keep running."""
    from hyeto.db.backup import write
    from hyeto.db.connection import connect
    from hyeto.settings import Settings

    # Not migrated first: the backup before an upgrade must be one that the old version can read.
    settings = Settings.load()
    typer.echo(f"Wrote {file} ({_contents(write(connect(settings), settings.home / 'models', file))}).")


def restore(
    file: Annotated[Path, typer.Argument(help="A file from `hyeto backup`.")],
    replace: Annotated[bool, typer.Option("--replace", help="Discard what the database holds now.")] = False,
) -> None:
    """Load a backup into an embedded or an outside database. Stop the service first."""
    from hyeto.db import backup as backups
    from hyeto.db.connection import connect
    from hyeto.settings import Settings

    settings = Settings.load()
    manifest = backups.restore(connect(settings), settings.home / "models", file, replace=replace)
    typer.echo(f"Restored the backup of {manifest.taken_at:%Y-%m-%d %H:%M} UTC ({_contents(manifest)}).")


def _contents(manifest: "Manifest") -> str:
    rows = manifest.rows
    return f"basins: {rows['basins']}, readings: {rows['readings']}, alarm episodes: {rows['episodes']}"
