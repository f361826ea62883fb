"""Every feed: who wants it, its rhythm, and when it counts as stale."""

from dataclasses import dataclass
from datetime import timedelta


@dataclass(frozen=True)
class Feed:
    name: str
    title: str
    wanted_by: tuple[str, ...]  # it runs for the basins that name any of these among their `feeds`
    rhythm: str  # as in a crontab, UTC
    stale_after: timedelta
    window: timedelta = timedelta(0)  # how far back a round looks, beyond the time since the last one
    gap_s: float = 0.0  # between two requests
    provider: str | None = None  # feeds of one provider take turns; unset, the feed has its own
    key: str | None = None  # the setting that it cannot do without
    history: bool = False  # whether `backfill` uses it, for the basins that name the first of `wanted_by`


def _days(count: float) -> timedelta:
    return timedelta(days=count)


_MINUTE = timedelta(minutes=1)
_CHIRPS = ("chirps", "chirps-v2")

FEEDS = {
    feed.name: feed
    for feed in (
        # A snapshot is overwritten after ten minutes. Looking twice as often, none is missed.
        Feed("cwa", "Taiwan CWA rain gauges", ("cwa",), "*/5 * * * *", 40 * _MINUTE, history=True),
        Feed("cwa-weather", "Taiwan CWA weather stations", ("cwa",), "2-59/10 * * * *", 150 * _MINUTE),
        Feed("cwa-warnings", "Taiwan CWA warnings", ("cwa",), "1-59/5 * * * *", 30 * _MINUTE),
        Feed(
            "cwa-history",
            "Taiwan CWA past snapshots",
            ("cwa",),
            "25 * * * *",
            _days(1),
            _days(7),
            1,
            key="cwa_key",
            history=True,
        ),
        # A drought watch needs 90 days of rain before it can speak, which sets the windows of the daily feeds.
        Feed("codis", "Taiwan CODiS archive", ("cwa",), "40 */6 * * *", _days(3), _days(130), 1.2, history=True),
        Feed("ghcn", "NOAA GHCN-Daily", ("ghcn",), "10 */6 * * *", _days(7), _days(400), 1, history=True),
        Feed("chirps", "CHIRPS v3", ("chirps",), "20 */6 * * *", _days(12), _days(180), 1.2, "chc", history=True),
        Feed("chirps-v2", "CHIRPS v2", ("chirps-v2",), "50 */6 * * *", _days(12), _days(180), 1.2, "chc", history=True),
        Feed("era5-land", "ERA5-Land", ("era5-land",), "*/10 * * * *", _days(8), _days(130), 1, "cds", "cds_key", True),
        Feed("era5", "ERA5", ("era5",), "5-59/10 * * * *", _days(8), _days(130), 1, "cds", "cds_key", True),
        Feed("ifs", "ECMWF IFS open data", ("ifs",), "1,31 * * * *", _days(1), _days(6), 0.1),
        Feed("open-meteo", "Open-Meteo", ("open-meteo",), "3 * * * *", 180 * _MINUTE, _days(130), 3, history=True),
        Feed("dmi", "Dipole Mode Index", ("dmi", *_CHIRPS), "15 12 * * *", _days(120), history=True),
        Feed("nino34", "Nino-3.4", ("nino34", *_CHIRPS), "16 12 * * *", _days(80), history=True),
        Feed("rmm", "Madden-Julian Oscillation (RMM)", ("rmm",), "17 12 * * *", _days(7), history=True),
    )
}
