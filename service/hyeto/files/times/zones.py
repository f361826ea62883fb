"""From the wall clock to UTC."""

import difflib
import re
import zoneinfo
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache

import numpy as np

from hyeto.errors import InvalidInput
from hyeto.files.table import shown
from hyeto.files.times import dates

_EPOCH = datetime(1970, 1, 1)


def named(name: str) -> tzinfo:
    """A zone by its name in any letter case, or a fixed offset."""
    text = re.sub(r"^(utc|gmt|z$)", "", name.lower())
    if not text:
        return UTC
    if re.fullmatch(r"[ +-][\d:]+", text):
        try:
            # An unescaped plus sign reaches a query parameter as a space.
            return timezone(timedelta(seconds=dates.offset_s(text.replace(" ", "+"))))
        except ValueError:
            pass
    zones = _zones()
    if name.lower() in zones:
        return zoneinfo.ZoneInfo(zones[name.lower()])
    near = difflib.get_close_matches(name.lower()[:60], zones, 1)
    raise InvalidInput(f"--timezone {shown(name)} is not a zone such as {zones[near[0]] if near else 'Asia/Taipei'}.")


def standard(zone: tzinfo, wall_s: int) -> tzinfo:
    """The zone as it is at this time, but without summer time."""
    moment = _EPOCH + timedelta(seconds=min(max(wall_s, 0), 2**32))
    return timezone((zone.utcoffset(moment) or timedelta()) - (zone.dst(moment) or timedelta()))


def spelled(offset_s: int) -> str:
    """An offset as `--timezone` takes it."""
    return f"{'-' if offset_s < 0 else '+'}{abs(offset_s) // 3600:02d}:{abs(offset_s) // 60 % 60:02d}"


@cache
def _zones() -> dict[str, str]:
    return {zone.lower(): zone for zone in zoneinfo.available_timezones()}


def offsets_s(zone: tzinfo, wall_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The offset from UTC of each time, as before and as after a change of the clocks.

    The first is the greater where the time came twice, and the lesser where the clocks skipped it.
    """
    days, day = np.unique(wall_s // 86400, return_inverse=True)
    at_dawn = np.array([_offset_s(zone, start, 0) for start in (days * 86400).tolist()], np.int64)
    at_dusk = np.array([_offset_s(zone, start + 86399, 1) for start in (days * 86400).tolist()], np.int64)
    before, after = at_dawn[day], at_dusk[day]
    for row in np.flatnonzero(before != after):
        before[row], after[row] = (_offset_s(zone, int(wall_s[row]), fold) for fold in (0, 1))
    return before, after


def _offset_s(zone: tzinfo, wall_s: int, fold: int) -> int:
    offset = zone.utcoffset((_EPOCH + timedelta(seconds=wall_s)).replace(fold=fold))
    return int(offset.total_seconds()) if offset else 0
