"""Reading what a form sent, so that a mistake comes back beside what was typed."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any

import sqlalchemy as sa
from fastapi import Depends, Request
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from starlette.datastructures import FormData, UploadFile

from hyeto.console import security
from hyeto.errors import HyetoError, InvalidInput


class Fields(BaseModel):
    """A box that was left empty is not given."""

    model_config = ConfigDict(allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _without_empty(cls, given: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in given.items() if value != ""}


@dataclass(frozen=True)
class FormValues:
    """A form as it was filled in. Its text is checked by whichever model it is meant for."""

    sent: FormData

    @classmethod
    def of(cls, **values: object) -> "FormValues":
        lists = {name: value if isinstance(value, tuple) else (value,) for name, value in values.items()}
        return cls(FormData([(name, str(each)) for name, its in lists.items() for each in its if each is not None]))

    def __getitem__(self, name: str) -> str:
        return next(iter(self.ticked(name)), "").strip()

    def ticked(self, name: str) -> list[str]:
        return [value for value in self.sent.getlist(name) if isinstance(value, str)]

    def listed(self, name: str) -> list[str]:
        return [item.strip() for item in re.split("[,，、]", self[name]) if item.strip()]

    def given(self, *names: str) -> dict[str, Any]:
        return {name: self[name] for name in names if self[name]}

    def confirm(self, typed_id: str) -> None:
        """Refuse a deletion unless the id of what is to be deleted was typed in."""
        if self["confirm"] != typed_id:
            raise InvalidInput("Nothing was deleted, since what you typed is not its id.")

    def file(self, name: str) -> UploadFile | None:
        found = self.sent.get(name)
        return found if isinstance(found, UploadFile) and found.filename else None


@dataclass
class Attempt:
    status: int = 200
    problem: str | None = None


@contextmanager
def attempt(connection: sa.Connection) -> Iterator[Attempt]:
    """If the block is refused, all that it did is undone, and the cause is kept for the page."""
    outcome = Attempt()
    try:
        with connection.begin_nested():
            yield outcome
    except HyetoError as error:
        outcome.status, outcome.problem = security.explain(error)
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(part for part in first["loc"] if isinstance(part, str))
        outcome.status, outcome.problem = 422, f"{where}: {first['msg'].removeprefix('Value error, ')}."


async def _sent(request: Request) -> FormValues:
    return FormValues(await request.form())


SentForm = Annotated[FormValues, Depends(_sent)]
