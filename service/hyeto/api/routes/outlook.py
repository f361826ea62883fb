"""The route for the drought outlook."""

from fastapi import APIRouter

from hyeto.api.backend import Transaction
from hyeto.api.schemas import parameters, places
from hyeto.api.schemas.outlook import DroughtOutlook, drought_outlook
from hyeto.api.schemas.parameters import BasinId, Moment

router = APIRouter(tags=["Forecasts"])


@router.get("/basins/{id}/outlook")
def get_outlook(basin_id: BasinId, connection: Transaction, at: Moment = None) -> DroughtOutlook:
    """The chance of drought in 30, 60 and 90 days, and the rain that would avert it or end it."""
    basin = places.basin(connection, basin_id)
    return drought_outlook(connection, basin_id, parameters.past_moment(at, basin.timezone))
