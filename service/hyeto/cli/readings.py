"""`hyeto import`, `hyeto export` and `hyeto flag`."""

import gc
import re
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated, Literal

import typer
from typer import Argument, Option

StationId = Annotated[str, Argument(metavar="STATION", help="The station's id.")]
Step = Annotated[
    Literal["hourly", "daily"] | None, Option(case_sensitive=False, help="Needed only if the station has both.")
]
Start = Annotated[str | None, Option("--from", help="The first date or time, in UTC unless it names a zone.")]
End = Annotated[str | None, Option("--to", help="The last date or time, which is included.")]


def register(app: typer.Typer) -> None:
    app.command("import")(import_files)
    app.command()(export)
    app.command()(flag)


def import_files(
    paths: Annotated[list[Path], Argument(metavar="PATH...", help="Files and folders.", readable=False)],
    station: Annotated[str | None, Option(help="The id for a file of one station, or for a grid's cell.")] = None,
    lat: Annotated[float | None, Option(help="The station's latitude; of a grid, picks the cell.")] = None,
    lon: Annotated[float | None, Option(help="The station's longitude; of a grid, picks the cell.")] = None,
    timezone: Annotated[str | None, Option(help="The zone of times that name none: Asia/Taipei, UTC, +08:00.")] = None,
    units: Annotated[
        Literal["mm", "in", "0.1mm", "0.01in", "cm", "m"] | None,
        Option(case_sensitive=False, help="The unit of rain, where the file names none."),
    ] = None,
    step: Annotated[
        Literal["hourly", "daily"] | None, Option(case_sensitive=False, help="Where the times do not show it.")
    ] = None,
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd", "roc"] | None,
        Option(case_sensitive=False, help="How to read 01/02/03; roc is year first, counted from 1912."),
    ] = None,
    decimal: Annotated[Literal["point", "comma"] | None, Option(help="How to read 1,234.")] = None,
    encoding: Annotated[str | None, Option(help="The text encoding, where it cannot be told: gbk, cp1251.")] = None,
    stamped: Annotated[
        Literal["start", "end"] | None, Option(help="Which end of its interval a time marks; the end if unset.")
    ] = None,
    rain_column: Annotated[str | None, Option(help="The heading of the column that holds the rain.")] = None,
    wraps_at: Annotated[float | None, Option(help="Where a counter starts again from zero, in its own unit.")] = None,
    values: Annotated[
        Literal["amounts", "counter", "tips"] | None,
        Option(case_sensitive=False, help="Whether each row holds an amount, a running total or one tip."),
    ] = None,
    tip_mm: Annotated[float | None, Option(help="The rain of one tip, for a file that counts tips.")] = None,
    absent: Annotated[
        Literal["missing", "dry"] | None,
        Option(case_sensitive=False, help="What a step is that is left out or blank; missing if unset."),
    ] = None,
    station_column: Annotated[str | None, Option(help="The heading of the column that names the station.")] = None,
    columns: Annotated[
        str | None, Option(metavar="NAME,NAME,...", help="The columns of a file with no heading; - skips one.")
    ] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Show what was understood, and store nothing.")] = False,
) -> None:
    """Check and store readings from CSV, text, Excel, JSON, PI-XML and providers' files. All are stored, or none."""
    gc.disable()  # Loading the libraries leaves no garbage, and searching them for some is a fifth of the start.
    from hyeto.basins import mismatches
    from hyeto.basins.registry import open_basins
    from hyeto.files.intake import import_paths
    from hyeto.observations.options import from_flags

    gc.freeze()
    gc.enable()
    options = from_flags(
        station=station,
        lat=lat,
        lon=lon,
        timezone=timezone,
        units=units,
        step=step,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        stamped=stamped,
        rain_column=rain_column,
        wraps_at=wraps_at,
        values=values,
        tip_mm=tip_mm,
        absent=absent,
        station_column=station_column,
        columns=columns,
    )
    # A forecast's file is stored as guidance for the basins that it covers, so the shipped ones must be there.
    with open_basins().begin() as connection:
        report = import_paths(connection, paths, options, dry_run=dry_run, annotate=mismatches.of_stations)
    typer.echo("\n".join(report.lines()))


def export(
    station: StationId,
    step: Step = None,
    start: Start = None,
    end: End = None,
    flags: Annotated[bool, Option("--flags", help="Add the value as it came, its quality, flag and source.")] = False,
) -> None:
    """Print a station's readings as CSV. Rain is empty where it is missing or rejected."""
    from hyeto.db.connection import open_database
    from hyeto.observations.export import as_csv

    first, last = stamps_of(start, "--from")[0] if start else None, stamps_of(end, "--to")[1] if end else None
    with open_database().begin() as connection:
        sys.stdout.buffer.writelines(as_csv(connection, station, step, first=first, last=last, flags=flags))
        sys.stdout.buffer.flush()


def flag(
    station: StationId,
    verdict: Annotated[
        Literal["good", "doubtful", "rejected", "auto"],
        Argument(case_sensitive=False, help="auto hands the readings back to the checks."),
    ],
    start: Annotated[str, Option("--from", "--at", help="A date or time, in UTC unless it names a zone.")],
    end: End = None,
    step: Step = None,
    reason: Annotated[str | None, Option(help="Why, for the audit log.")] = None,
) -> None:
    """Overrule quality control for some of a station's readings."""
    from hyeto.db.connection import open_database
    from hyeto.observations.overrule import overrule

    first, last = stamps_of(start, "--from")[0], stamps_of(end or start, "--to")[1]
    with open_database().begin() as connection:
        count = overrule(connection, station, step, first, last, verdict, actor="cli", reason=reason)
    outcome = "handed back to the checks" if verdict == "auto" else f"marked {verdict}"
    typer.echo(f"{count:,} reading{'s' * (count != 1)} of {station} {outcome}.")


def stamps_of(text: str, name: str) -> tuple[datetime, datetime]:
    """The first and last stamps that a date or a time stands for."""
    from hyeto.errors import InvalidInput

    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise InvalidInput(f"{name} must be a date or time such as 2024-07-24 or 2024-07-24T10:00Z.") from None
    moment = moment.replace(tzinfo=moment.tzinfo or UTC)
    whole_day = re.fullmatch(r"\d{4}-?\d\d-?\d\d", text)
    return moment, moment + timedelta(days=1, seconds=-1) if whole_day else moment
