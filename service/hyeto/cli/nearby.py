"""`hyeto stations near`."""

from typing import Annotated

import typer

from hyeto.errors import HyetoError, InvalidInput


def register(app: typer.Typer) -> None:
    stations = typer.Typer(help="Find the gauges that feeds offer.", no_args_is_help=True)
    stations.command()(near)
    app.add_typer(stations, name="stations")


def near(
    lat: Annotated[float, typer.Option(help="The place's latitude.")],
    lon: Annotated[float, typer.Option(help="The place's longitude.")],
    radius_km: Annotated[float, typer.Option(help="How far to look, up to 100.")] = 25,
) -> None:
    """List the rain and river gauges that feeds offer near a place."""
    from hyeto.providers.nearby import LARGEST_RADIUS_KM, stations_near

    if not (abs(lat) <= 90 and abs(lon) <= 180):
        raise InvalidInput("--lat must be from -90 to 90, and --lon from -180 to 180.")
    if not 0 < radius_km <= LARGEST_RADIUS_KM:
        raise InvalidInput(f"--radius-km must be over 0 and at most {LARGEST_RADIUS_KM}.")
    found = stations_near(lat, lon, radius_km)
    if not found.stations and found.problems:
        raise HyetoError(" ".join(found.problems))
    if not found.stations:
        typer.echo(f"No feed has a gauge within {radius_km:g} km: try a larger --radius-km.")
        return
    width = max(len(station.id) for station in found.stations)
    typer.echo(f"{'ID':<{width}}  {'KM':>5}  {'FEED':<9}  {'MEASURES':<17}  {'LAT':>8}  {'LON':>9}  NAME")
    for each in found.stations:
        area = f" ({each.area_km2:,g} km2)" if each.area_km2 else ""
        typer.echo(
            f"{each.id:<{width}}  {each.distance_km:5.1f}  {each.feed:<9}  {', '.join(each.measures):<17}  "
            f"{each.lat:8.4f}  {each.lon:9.4f}  {each.name or ''}{area}"
        )
    for problem in found.problems:
        typer.echo(f"The list may be incomplete. {problem}", err=True)
