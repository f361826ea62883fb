"""`hyeto basin`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hyeto.cli.arguments import BasinArgument, Step
from hyeto.errors import InvalidInput

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from hyeto.basins.definition import Definition


def register(app: typer.Typer) -> None:
    group = typer.Typer(help="Add, list, show and remove basins.", no_args_is_help=True)
    for name, command in (("add", add), ("list", list_basins), ("show", show), ("remove", remove)):
        group.command(name)(command)
    app.add_typer(group, name="basin")


def add(
    basin: Annotated[
        str, typer.Argument(metavar="ID|FILE", help="A new id, a TOML definition, or a file of catchments.")
    ],
    step: Annotated[list[Step] | None, typer.Option(help="The track to run; give it twice for both.")] = None,
    lat: Annotated[float | None, typer.Option(help="The centre's latitude.")] = None,
    lon: Annotated[float | None, typer.Option(help="The centre's longitude.")] = None,
    radius_km: Annotated[float | None, typer.Option(help="Take the stations this near the centre.")] = None,
    gauges: Annotated[str | None, typer.Option(metavar="A,B", help="Take these stations.")] = None,
    outline: Annotated[
        Path | None,
        typer.Option(help="Take the stations within this shape: GeoJSON, zipped shapefile, GeoPackage or KML."),
    ] = None,
    dem: Annotated[
        Path | None,
        typer.Option(help="Measure --radius-km upstream of the centre, along flow paths over this GeoTIFF."),
    ] = None,
    min_gauges: Annotated[int | None, typer.Option(help="Add the nearest gauges until there are this many.")] = None,
    river: Annotated[
        str | None, typer.Option(metavar="STATION", help="Forecast the flow at this gauge, and watch for high flow.")
    ] = None,
    name: Annotated[str | None, typer.Option(help="The name that people see.")] = None,
    timezone: Annotated[str | None, typer.Option(help="The basin's zone, such as Asia/Taipei. UTC if unset.")] = None,
    model: Annotated[str | None, typer.Option(help="A trained model to start on, instead of the shipped one.")] = None,
    feeds: Annotated[
        str | None, typer.Option(metavar="A,B", help="Its feeds, or `none`. Chosen by place if unset.")
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Redefine a basin that exists; its history stays.")
    ] = False,
) -> None:
    """Add a basin, or every catchment in a file of shapes."""
    from hyeto.basins import files, outlines, registry
    from hyeto.basins.definition import validate

    area = _given(lat=lat, lon=lon, radius_km=radius_km, gauges=_split(gauges), min_gauges=min_gauges)
    shared = _given(name=name, timezone=timezone, feeds=[] if feeds == "none" else _split(feeds))
    shared |= _given(river=None if river is None else {"station": river})
    suffix = Path(basin).suffix.lower()
    if suffix == ".toml":
        if area or shared or step or outline or dem or model:
            raise InvalidInput(f"{basin} holds the whole definition, so only --replace can be given with it.")
        definitions = [files.read_toml(Path(basin))]
    elif not step:
        raise InvalidInput("Say which track to run: --step hourly, --step daily, or both.")
    else:
        shared["tracks"] = {each.value: _given(model=model) for each in step}
        if suffix in outlines.SUFFIXES:
            if river:
                raise InvalidInput(f"{basin} may hold many basins, and --river is one basin's gauge.")
            if area or outline or dem:
                raise InvalidInput(f"{basin} holds the outlines, so no other area can be given with it.")
            definitions = files.read_catchments(Path(basin), shared)
        else:
            area |= _given(outline=outline and files.read_outline(outline, basin))
            definitions = [validate({"id": basin, "area": area, **shared}, f"The basin {basin}")]
            if dem:
                definitions = [_by_flow_path(definitions[0], dem)]
    with registry.open_basins().begin() as connection:
        _check_models(connection, definitions)
        registry.add(connection, definitions, actor="cli", replace=replace)
        said = f"Added {len(definitions):,} basins." if len(definitions) > 1 else _added(connection, definitions[0])
    typer.echo(said)


def list_basins() -> None:
    """List the basins, the most serious first."""
    from hyeto.alarms import lookup
    from hyeto.basins import registry

    with registry.open_basins().begin() as connection:
        statuses = lookup.many(connection, lookup.ranked(connection, limit=2**31)[0])
    width = max((len(status.basin) for status in statuses), default=0)
    for status in statuses:
        note = " (simulated)" if status.simulated and "simulated" not in status.name else ""
        typer.echo(f"{status.basin:<{width}}  {status.state:<10}  {', '.join(status.hazards):<26}  {status.name}{note}")
    if not statuses:
        typer.echo("There are no basins: add one with `hyeto basin add`.", err=True)


def show(
    basin: BasinArgument,
    toml: Annotated[bool, typer.Option("--toml", help="Print only its definition, to edit and add again.")] = False,
) -> None:
    """Show a basin's area, stations, calibration and state."""
    import tomli_w

    from hyeto.basins import registry
    from hyeto.cli import describing

    with registry.open_basins().begin() as connection:
        definition = registry.get(connection, basin)
        if toml:
            typer.echo(
                tomli_w.dumps({"format": 1, **definition.model_dump(mode="json", exclude_defaults=True)}), nl=False
            )
        else:
            typer.echo("\n".join(describing.basin(connection, definition)))


def remove(basin: BasinArgument) -> None:
    """Remove a basin, with its forecasts and alarms. Its stations' readings stay."""
    from hyeto.basins import registry

    with registry.open_basins().begin() as connection:
        registry.remove(connection, basin, actor="cli")
    typer.echo(f"Removed {basin}.")


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _split(text: str | None) -> list[str] | None:
    return None if text is None else [part.strip() for part in text.split(",") if part.strip()]


def _by_flow_path(circle: "Definition", dem: Path) -> "Definition":
    from hyeto.basins import terrain
    from hyeto.basins.definition import validate

    area = circle.area
    if area.lat is None or area.lon is None or area.radius_km is None:
        raise InvalidInput("--dem needs the outlet's --lat and --lon, and the longest flow path as --radius-km.")
    found = terrain.upstream(dem, area.lat, area.lon, area.radius_km)
    short = " It reaches the end of the DEM, so it is marked approximate." * found.cut_short
    typer.echo(f"{found.area_km2:,.1f} km2 drains to the point within {area.radius_km:g} km.{short}")
    outlined = {"outline": found.outline, "approximate": found.cut_short, "min_gauges": area.min_gauges}
    return validate(circle.model_dump() | {"area": outlined}, f"The basin {circle.id}")


def _check_models(connection: "Connection", definitions: list["Definition"]) -> None:
    for step, name in {
        (step, track.model) for each in definitions for step, track in each.tracks.items() if track.model
    }:
        from hyeto.inference import models

        models.resolve(connection, name, step)


def _added(connection: "Connection", definition: "Definition") -> str:
    from hyeto.basins import registry
    from hyeto.basins.sources import first_product
    from hyeto.providers.catalogue import FEEDS

    members = registry.members(connection, definition.id)
    inside = {member.id for member in members if member.role == "inside"}
    lines = [f"Added {definition.id}, with {len(inside)} station{'s' * (len(inside) != 1)} inside."]
    feeds = registry.get(connection, definition.id).feeds or ()
    if definition.river:
        lines.append(f"River: {definition.river.station}. `hyeto calibrate` fits it to its own record of flow.")
    lines.append(f"Feeds: {', '.join(feeds) or 'none'}.")
    if feeds and (unfed := [step for step in definition.tracks if first_product(step, feeds) is None]):
        lines.append(f"None of them brings {unfed[0]} rain, so that track needs readings that you import or post.")
    lines += [FEEDS[name].late_note for name in feeds if FEEDS[name].late_note]
    if absent := [gauge for gauge in definition.area.gauges if gauge not in inside]:
        lines.append(f"No readings at its step yet from: {', '.join(absent)}. Each joins when it has some.")
    elif not inside:
        lines.append(
            "Stations join as their readings arrive: `hyeto import` a record, or `hyeto backfill` from its feeds."
        )
    return "\n".join(lines)
