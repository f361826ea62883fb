"""Model weights: from folders into the database, and from there into memory."""

import hashlib
import io
import shutil
import tempfile
import zipfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import sqlalchemy as sa

from hyeto.db.connection import driver
from hyeto.errors import InvalidInput
from hyeto.inference import folders
from hyeto.paths import TRAINED
from rmrnn.model import Model
from rmrnn.nowcast.network import Nowcast
from rmrnn.river import model as river_model
from rmrnn.steps import StepName

_KEPT_IN_MEMORY = 32
_loaded: dict[str, Model] = {}


def resolve(connection: sa.Connection, name: str | None, step: StepName) -> str:
    """The digest of the model that `name` stands for, which is in the database from then on."""
    folders.require(connection, name, step)
    folder = folders.find(name, step)
    digest = register(connection, folder) if folder else str(folders.stored_digest(connection, str(name)))
    if (found := load(connection, digest).step) != step:
        raise InvalidInput(f"The model {name} is {found}, so it cannot run a track that is {step}.")
    return digest


def with_river(connection: sa.Connection, digest: str) -> str:
    """The digest of this model with a river model: its own, or else the shipped one, under the same name."""
    if (model := load(connection, digest)).river:
        return digest
    [(name, archive)] = driver(connection).execute("SELECT name, archive FROM models WHERE digest = %s", (digest,))
    with tempfile.TemporaryDirectory() as scratch:
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder := Path(scratch) / name)
        for file in river_model.FILES:
            shutil.copy(folders.shipped_river(model.step) / file, folder)
        return register(connection, folder)


def register(connection: sa.Connection, folder: Path) -> str:
    archive = _pack(folder)
    digest = hashlib.sha256(folder.name.encode() + archive).hexdigest()
    driver(connection).execute(
        "INSERT INTO models (digest, name, step, archive) VALUES (%s, %s, %s, %s) ON CONFLICT DO NOTHING",
        (digest, folder.name, _open(digest, folder.name, archive).step, archive),
    )
    return digest


def load(connection: sa.Connection, digest: str) -> Model:
    """A model from the database, or from memory if it was loaded before."""
    if model := _loaded.get(digest):
        return model
    [(name, archive)] = driver(connection).execute("SELECT name, archive FROM models WHERE digest = %s", (digest,))
    return _open(digest, name, archive)


def save(model: Model, name: str) -> Path:
    """Write a model into HYETO_HOME, replacing any of that name only once the new one is whole."""
    folder = folders.home_folder(name)
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".") as scratch:
        draft = Path(scratch) / "new"
        draft.mkdir()
        model.save(draft)
        if folder.exists():
            shutil.move(folder, Path(scratch) / "old")
        draft.rename(folder)
    return folder


@cache
def shipped_nowcast() -> Nowcast | None:
    """It needs nothing of the hourly network, so it serves any hourly model that has none of its own."""
    return Model.load(TRAINED / "hourly").nowcast


def _pack(folder: Path) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for path in sorted([*folder.glob("*.json"), *folder.glob("*.safetensors")]):
            # A bare ZipInfo has a fixed date, so the same files always give the same digest.
            archive.writestr(zipfile.ZipInfo(path.name), path.read_bytes())
    return buffer.getvalue()


def _open(digest: str, name: str, archive: bytes) -> Model:
    if (model := _loaded.get(digest)) is None:
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch) / name
            try:
                zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
                model = Model.load(folder)
            except (ValueError, zipfile.BadZipFile, FileNotFoundError) as error:
                cause = str(error).replace(f"{scratch}/", "").rstrip(".")
                raise InvalidInput(f"The model {name} cannot be used: {cause}.") from None
        if model.step == "hourly" and model.nowcast is None:
            model = replace(model, nowcast=shipped_nowcast())
        if len(_loaded) >= _KEPT_IN_MEMORY:
            _loaded.clear()
        _loaded[digest] = model
    return model
