"""How far to trust a basin."""

from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from hyeto.api.backend import Transaction
from hyeto.api.schemas.parameters import BasinId
from hyeto.inference import tracks
from hyeto.verification import live, stored
from hyeto.verification.figures import BacktestFigures, LiveFigures
from rmrnn.steps import StepName

router = APIRouter(tags=["Basins"])

_DAYS = (
    "Score this many days, up to the newest live step. If unset, 90 on an hourly track and three years on a daily one. "
    "An hourly track gives 366 at most."
)


class Skill(BaseModel):
    """Each part has an entry for every track of the basin."""

    basin: str
    backtest: dict[StepName, BacktestFigures | None] = Field(description="The last one; null where there is none yet.")
    live: dict[StepName, LiveFigures | None] = Field(description="Null where nothing has been issued yet.")
    notes: list[str] = Field(description="Which figures are missing, in sample or out of date.")


@router.get("/basins/{id}/skill", summary="Measured skill")
def get_skill(
    basin_id: BasinId,
    connection: Transaction,
    days: Annotated[int | None, Query(ge=1, le=live.MOST_DAYS["daily"], description=_DAYS)] = None,
) -> Skill:
    """The figures of the basin's last backtest, and the same scores for what the live service has issued."""
    skill = Skill(basin=basin_id, backtest={}, live={}, notes=[])
    for track in tracks.of_basin(connection, basin_id):
        skill.backtest[track.step] = backtest = stored.of_track(connection, track)
        skill.live[track.step] = live.score(connection, track, days)
        if backtest is None:
            skill.notes.append(f"The {track.step} track has no backtest yet: run `hyeto backtest`.")
        if backtest and backtest.in_sample:
            skill.notes.append(f"The {track.step} backtest is in sample: the model or its calibration had seen it.")
        if backtest and backtest.outdated:
            skill.notes.append(f"The {track.step} model, calibration or area has changed since its backtest.")
        if skill.live[track.step] is None:
            skill.notes.append(f"The {track.step} track has issued nothing live yet.")
    return skill
