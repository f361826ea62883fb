"""Settings that every role shares. A stage keeps its own beside its code, as a subclass of `Section`."""

import os
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from hyeto.errors import InvalidInput


class Section(BaseSettings):
    """A group of `HYETO_*` environment variables."""

    model_config = SettingsConfigDict(env_prefix="HYETO_", env_ignore_empty=True, frozen=True)

    @classmethod
    def load(cls) -> Self:
        """Read the environment, naming the variable that is wrong but not its value, which may be a secret."""
        try:
            return cls()
        except ValidationError as error:
            first = error.errors()[0]
            name = str(first["loc"][0]).upper() if first["loc"] else "*"
            raise InvalidInput(f"HYETO_{name} is not valid: {first['msg']}.") from None


def _default_home() -> Path:
    if os.geteuid() == 0:
        return Path("/var/lib/hyeto")
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "hyeto"


class Settings(Section):
    home: Path = Field(
        default_factory=_default_home,
        description="Holds the embedded database and trained models: ~/.local/share/hyeto, or /var/lib/hyeto for root.",
    )
    database_url: SecretStr | None = Field(
        None, description="An outside Postgres, 15 or later, in place of the embedded one: postgresql://user@host/name."
    )
    feeds: bool = Field(True, description="`off` stops every outbound feed call.")
    public_url: str = Field("http://127.0.0.1:8000", description="The address that links in messages point to.")
    retention_days: int | None = Field(
        None, ge=30, description="Delete issued forecasts older than this. Unset keeps everything."
    )
    alive_file: Path | None = Field(
        None, description="A file that a background role touches after each round of work, for a health check."
    )
    log_level: Literal["debug", "info", "warning", "error"] = Field("info", description="The least level to log.")

    @field_validator("home")
    @classmethod
    def _absolute(cls, home: Path) -> Path:
        return home.expanduser().resolve()
