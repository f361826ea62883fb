"""The drought outlook of a basin, now or at a past time."""

from datetime import datetime
from typing import Literal

import numpy as np
import sqlalchemy as sa
from pydantic import BaseModel, Field

from hyeto import clock
from hyeto.inference import season, tracks
from hyeto.inference.season import DayOutlook
from hyeto.inference.tracks import Track
from hyeto.translation import N_
from rmrnn.hazards.drought import DROUGHT
from rmrnn.season.predictors import DAYS

_NO_TRACK = N_("The outlook needs a daily track.")
_NO_FIT = N_("The outlook needs daily rain on record, and a calibration on at least three years of it.")
_GAPS = N_("Too much of the recent rain is missing for some of the leads.")
_STALE = N_("The newest rain on record is old, so this is the outlook as it stood then.")
_SHORT = N_("Under ten years of rain are stored, so the outlook rests on the SPI's fit, and uses no climate index.")
_DRY_SEASON = N_("Where a season is dry every year, no rain is needed and SPI-3 cannot show a drought.")


class OutlookLead(BaseModel):
    """The day that lies `days` after `valid_time`."""

    days: int = Field(examples=[30])
    until: datetime
    probability: float | None = Field(ge=0, le=1, description="That SPI-3 is then under the threshold.", examples=[0.7])
    rain_needed_mm: float | None = Field(description="By then, to avert the drought or end it.", examples=[92.0])
    rain_probability: float | None = Field(ge=0, le=1, description="The chance of at least that rain.", examples=[0.3])
    usual_mm: float = Field(description="The mean rain of those days.", examples=[71.0])


class DroughtOutlook(BaseModel):
    """The chance of drought a season ahead."""

    basin: str = Field(examples=["tamsui"])
    valid_time: datetime | None = Field(None, description="The end of the last day that the outlook has seen.")
    stale: bool = Field(True, description="There is no fresh outlook. This is not an all-clear.")
    spi3: float | None = Field(None, examples=[-0.8])
    threshold_spi: float | None = Field(None, examples=[-1])
    rain_would: Literal["avert", "end"] | None = Field(None, description="`end` where SPI-3 is under the threshold.")
    leads: list[OutlookLead] = Field([], description="30, 60 and 90 days. Empty where `notes` say why.")
    predictors: list[str] = Field([], description="Those that helped on earlier years.", examples=[["Nino-3.4"]])
    notes: list[str] = []


def drought_outlook(connection: sa.Connection, basin_id: str, moment: datetime | None = None) -> DroughtOutlook:
    """From the readings up to `moment`, as they stand now."""
    track = next((each for each in tracks.of_basin(connection, basin_id) if each.step == "daily"), None)
    moment = moment or clock.now()
    if track is None or (found := season.on_day(connection, track, track.step_ending(moment))) is None:
        return DroughtOutlook(basin=basin_id, notes=[_NO_FIT if track else _NO_TRACK])
    leads, valid_time = [_lead(track, found, lead) for lead in range(len(DAYS))], track.valid_time(found.day)
    stale, known = moment > valid_time + track.allowance(DROUGHT.name), not np.isnan(found.spi3)
    notes = {
        _STALE: stale,
        _GAPS: any(lead.probability is None for lead in leads),
        _SHORT: not found.outlook.years,
        _DRY_SEASON: found.outlook.always_dry.any(),
    }
    return DroughtOutlook(
        basin=basin_id,
        valid_time=valid_time,
        stale=stale,
        spi3=_rounded(found.spi3, 2),
        threshold_spi=found.threshold,
        rain_would=("end" if found.spi3 < found.threshold else "avert") if known else None,
        leads=leads,
        predictors=list(found.outlook.used),
        notes=[note for note, holds in notes.items() if holds],
    )


def _lead(track: Track, found: DayOutlook, lead: int) -> OutlookLead:
    chance = found.outlook.probability[0, lead]
    return OutlookLead(
        days=DAYS[lead],
        until=track.valid_time(found.day + DAYS[lead]),
        probability=_rounded(chance, 4),
        rain_needed_mm=_rounded(found.outlook.needed_mm[0, lead], 1),
        rain_probability=_rounded(1 - chance, 4),
        usual_mm=round(float(found.outlook.usual_mm[0, lead]), 1),
    )


def _rounded(value: float, digits: int) -> float | None:
    return None if np.isnan(value) else round(float(value), digits)
