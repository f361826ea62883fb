"""`hyeto import`."""

from pathlib import Path

import typer


def register(app: typer.Typer) -> None:
    app.command("import")(import_files)


def import_files(paths: list[Path]) -> None:
    """Store the readings of gauge folders."""
    import pandas as pd

    from hyeto.db.connection import open_database
    from hyeto.observations.readings import Readings, Station
    from hyeto.observations.store import store

    for folder in paths:
        batches = []
        for row in pd.read_csv(folder / "stations.csv", dtype={"id": str}).to_dict("records"):
            frame = pd.read_csv(folder / f"{row['id']}.csv.gz").assign(station=row["id"])
            daily = "date" in frame
            frame = frame.rename(columns={"date": "time"})
            batches.append(Readings("daily" if daily else "hourly", frame, [Station(**row)], "import"))
        with open_database().begin() as connection:
            typer.echo(f"{folder}: {store(connection, batches).stored:,} readings stored.")
