"""What the basin's owner wants done now, and the silences that hold back its messages."""

from typing import Any

from hyeto.basins.instructions import Instruction, instruction_for
from hyeto.console.basin.view import BasinView
from hyeto.delivery.silences import manage

_MOST_SILENCES = 20


def values(view: BasinView) -> dict[str, Any]:
    """Neither is shown for a past time. An instruction that serves several hazards is shown once."""
    instructions: dict[Instruction, list[str]] = {}
    if view.moment:
        return {"instructions": instructions, "silences": []}
    for name, hazard in view.status.hazards.items():
        if instruction := instruction_for(view.definition.instructions, name, hazard.state):
            instructions.setdefault(instruction, []).append(name)
    silences, _ = manage.page(view.connection, basin=view.definition.id, limit=_MOST_SILENCES)
    return {"instructions": instructions, "silences": [silence for silence in silences if silence.active]}
