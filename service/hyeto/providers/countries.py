"""Rough outlines of the countries that have a gauge network, good to some tens of km."""

from collections.abc import Callable

from hyeto.feeds.parsed import Place


def _within(*outlines: str) -> Callable[[Place], bool]:
    """The test of whether a place lies in a rough outline, each given by its corners as "lon lat, lon lat, ..."."""

    def holds(place: Place) -> bool:
        import shapely

        polygons = (
            shapely.Polygon([tuple(map(float, corner.split())) for corner in each.split(",")]) for each in outlines
        )
        return any(shapely.intersects_xy(polygon, place.lon, place.lat) for polygon in polygons)

    return holds


# The main island with Penghu. The corner in the north-west is Fujian.
TAIWAN = _within("119.3 21.8, 122.1 21.8, 122.1 25.4, 120.3 25.4, 120.3 24.5, 119.3 24.5")
ENGLAND = _within(
    "-6.5 49.8, 1.1 50.6, 2 51.4, 2 53, -1.9 55.9, -2.4 55.65, -2.3 55.4, -3.1 55.05, -3.8 54.7, -3.2 53.35,"
    "-2.95 53.1, -3.2 52.8, -3.2 52, -2.7 51.8, -2.75 51.55, -3.3 51.3, -4.8 51.3"
)
GERMANY = _within(
    "7.5 47.5, 9.5 47.5, 10.2 47.25, 11.4 47.4, 13.1 47.45, 13 48.15, 13.9 48.7, 12.55 49.6, 12.3 50.2, 14.9 50.8,"
    "15.1 51.3, 14.3 54, 13.5 54.8, 8.2 55.05, 6.6 53.7, 7.1 53.2, 6.65 52.5, 7 52.25, 5.9 51.8, 6.15 51.4, 5.85 51,"
    "6.3 50.4, 6.1 50.1, 6.35 49.45, 6.8 49.15, 8.1 48.95, 7.75 48.55"
)
USA = _within(
    "-125 48.4, -123.2 48.25, -123.2 49, -95 49.05, -89.5 48, -84.4 46.5, -82.4 45.3, -82.4 43, -83.1 42.1, -82.6 41.7,"
    "-79 42.8, -79.1 43.45, -76.6 43.7, -74.8 45, -71.4 45.05, -69.2 47.45, -67.8 47.1, -66.9 44.8, -69.5 41, -75 35,"
    "-79.9 31, -79.9 24.4, -83 24.4, -97.2 25.85, -99.1 26.4, -99.55 27.5, -101.4 29.75, -102.4 29.75, -103.2 28.95,"
    "-106.5 31.75, -108.2 31.75, -108.2 31.3, -111.1 31.3, -114.8 32.5, -117.2 32.5, -121 33.5, -125 40",
    "-168.5 52, -150 58, -137 57.5, -132.5 54.6, -130 54.8, -130 56, -135.4 59.8, -141 60.3, -141 71.5, -168.5 71.5",
    "-160.5 18.8, -154.7 18.8, -154.7 22.3, -160.5 22.3",  # Hawaii
    "-67.4 17.6, -64.5 17.6, -64.5 18.6, -67.4 18.6",  # Puerto Rico
)
