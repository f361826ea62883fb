"""The drought outlook on a basin's page."""

from typing import Any

from hyeto.api.schemas.outlook import drought_outlook
from hyeto.console.basin.view import BasinView
from rmrnn.hazards.drought import DROUGHT


def values(view: BasinView) -> dict[str, Any]:
    """`season` is None for a basin that does not watch for drought, or has no outlook yet."""
    watched = DROUGHT.name in view.status.hazards
    found = drought_outlook(view.connection, view.definition.id, view.moment) if watched else None
    return {"season": found if found and found.leads else None}
