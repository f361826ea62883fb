"""Writing what to do at each level of a basin."""

from fastapi import Response

from hyeto.api.backend import Transaction
from hyeto.basins import registry
from hyeto.basins.definition import Definition, validate
from hyeto.basins.instructions import LEVELS, Instruction
from hyeto.console import forms, security
from hyeto.console.forms import Attempt, FormValues, SentForm
from hyeto.console.page import CurrentRequest, PageRequest, redirect

_PATH = "/console/basins/{basin_id}/instructions"

router = security.page_router("admin")


@router.get(_PATH)
def show_instructions(request: CurrentRequest, connection: Transaction, basin_id: str) -> Response:
    """The form has the instructions that serve every hazard. Those for one hazard are kept as they are."""
    definition = registry.get(connection, basin_id)
    general = [each for each in definition.instructions if each.hazard is None]
    form = FormValues.of(**{f"{each.level}.{name}": value for each in general for name, value in each})
    return _page(request, definition, form, Attempt())


@router.post(_PATH)
def save_instructions(request: CurrentRequest, connection: Transaction, basin_id: str, form: SentForm) -> Response:
    """A level whose boxes are empty has no instruction."""
    definition = registry.get(connection, basin_id)
    with forms.attempt(connection) as outcome:
        instructions = [each for each in definition.instructions if each.hazard]
        for level in LEVELS:
            if given := {name: text for name in ("text", "text_zh", "link") if (text := form[f"{level}.{name}"])}:
                instructions.append(Instruction.model_validate({"level": level, **given}))
        changed = validate({**definition.model_dump(exclude_none=True), "instructions": instructions}, basin_id)
        registry.add(connection, [changed], actor=request.caller.name, replace=True)
    return _page(request, definition, form, outcome) if outcome.problem else redirect(f"/console/basins/{basin_id}")


def _page(request: PageRequest, definition: Definition, form: FormValues, outcome: Attempt) -> Response:
    values = {"definition": definition, "levels": LEVELS, "form": form, "problem": outcome.problem}
    return request.render("instructions.html", outcome.status, **values)
