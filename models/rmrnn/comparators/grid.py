"""Gauges, or the cells of a gridded product, as a small image of the basin at each step."""

import numpy as np

from rmrnn.features.gauges import CONTEXT, INSIDE, Gauges, ratio

SIDE = 8
CHANNELS = 2  # rain, and how well each pixel is observed
PIXELS = CHANNELS * SIDE * SIDE
_LEAST_HALF_WIDTH_KM = 5.0
_RING_COVER = 0.25


def images(record: Gauges) -> np.ndarray:
    """[T, channel, south to north, west to east], over the square that holds all of one basin's gauges.

    Rain is log(1 + mm), by inverse squared distance. The second channel is high around the gauges that reported, and
    highest around those inside the basin: it tells missing from dry, and where the forecast is wanted.
    """
    used = record.role != CONTEXT
    east_km, north_km = (np.nan_to_num(km[used]) for km in (record.east_km, record.north_km))
    pixel_km = 2 * max(np.abs(east_km).max(), np.abs(north_km).max(), _LEAST_HALF_WIDTH_KM) / SIDE
    centres = np.arange(SIDE) - (SIDE - 1) / 2
    east, north = (axis.ravel() for axis in np.meshgrid(centres, centres))
    squared = (east_km[:, None] / pixel_km - east) ** 2 + (north_km[:, None] / pixel_km - north) ** 2

    sound = np.isfinite(record.rain_mm[:, used]) & ~record.doubtful[:, used]
    nearness = 1 / (squared + 0.01)
    rain_mm = ratio(np.where(sound, record.rain_mm[:, used], 0).clip(min=0) @ nearness, sound @ nearness)
    cover = (sound * np.where(record.role[used] == INSIDE, 1, _RING_COVER)) @ np.exp(-squared / 2)
    channels = [np.log1p(np.nan_to_num(rain_mm)), -np.expm1(-cover)]
    return np.stack(channels, axis=1, dtype=np.float32).reshape(-1, CHANNELS, SIDE, SIDE)
