"""Where model folders are."""

import re
from pathlib import Path

import sqlalchemy as sa

from hyeto.basins.definition import ID_PATTERN
from hyeto.errors import InvalidInput
from hyeto.paths import TRAINED
from hyeto.settings import Settings
from rmrnn.steps import StepName


def home_folder(name: str) -> Path:
    """The folder of a user's model. Raises InvalidInput for a name that no model can have."""
    if not re.fullmatch(ID_PATTERN, name):
        raise InvalidInput(
            f"{name!r} cannot name a model: use up to 64 letters, digits, dots, hyphens and underscores."
        )
    return Settings.load().home / "models" / name


def find(name: str | None, step: StepName) -> Path | None:
    """The folder of a trained or shipped model. With no name, the shipped one for the step."""
    folders = [TRAINED / step] if name is None else [home_folder(name), TRAINED / name]
    return next((folder for folder in folders if folder.is_dir()), None)


def shipped_river(step: StepName) -> Path:
    """The folder of the shipped river model, which serves any rain model that has none of its own."""
    return TRAINED / step / "river"


def stored_digest(connection: sa.Connection, name: str) -> str | None:
    """The newest model of this name in the database, where another machine may have put it."""
    query = sa.text("SELECT digest FROM models WHERE name = :name ORDER BY created_at DESC LIMIT 1")
    return connection.scalar(query, {"name": name})


def require(connection: sa.Connection, name: str | None, step: StepName) -> None:
    """Refuse a name that is neither a folder nor in the database."""
    if find(name, step) is None and (name is None or stored_digest(connection, name) is None):
        folders = [*TRAINED.glob("*/"), *(Settings.load().home / "models").glob("[!.]*/")]
        known = sorted({*(folder.name for folder in folders), *connection.scalars(sa.text("SELECT name FROM models"))})
        raise InvalidInput(f"There is no model {name or step!r}; there are: {', '.join(known) or 'none'}.")
