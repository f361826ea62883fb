"""Where a message's link leads: one alarm, and the button that acknowledges it."""

from uuid import UUID

from fastapi import Response

from hyeto.alarms import lookup
from hyeto.api.backend import Transaction
from hyeto.basins.instructions import Instruction, instruction_for
from hyeto.console import security
from hyeto.console.page import CurrentRequest
from hyeto.db.connection import query
from hyeto.delivery import notices
from hyeto.errors import NotFound

router = security.page_router("operator")


@router.get("/console/alarms/{episode_id}")
def show_alarm(request: CurrentRequest, connection: Transaction, episode_id: UUID) -> Response:
    """Opening it changes nothing, since mail and chat services open links by themselves."""
    episode = query(connection, "SELECT basin_id, hazard FROM episodes WHERE id = %s", (episode_id,)).fetchone()
    if episode is None:
        raise NotFound(f"There is no alarm {episode_id}.")
    language = request.words.language
    basin = notices.named_basins(connection, [episode.basin_id])[episode.basin_id]
    hazard = lookup.now(connection, basin.id, language).hazards.get(episode.hazard)
    instructions = (Instruction(**each) for each in basin.instructions or ())
    return request.render(
        "alarm.html",
        basin=basin,
        hazard_name=episode.hazard,
        hazard=hazard,
        stands=hazard is not None and hazard.episode == episode_id,
        instruction=hazard and instruction_for(instructions, episode.hazard, hazard.state),
    )
