"""Writes docs/reference.md from the code: `make reference`."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import sqlalchemy as sa
import typer.main
from pydantic import SecretStr

from hyeto.api.routes import metrics
from hyeto.api.settings import ApiSettings
from hyeto.cli.main import build_app
from hyeto.console.settings import ConsoleSettings
from hyeto.db.connection import open_database
from hyeto.delivery.settings import DeliverySettings
from hyeto.providers.catalogue import FeedSettings
from hyeto.settings import Settings

PAGE = Path(__file__).with_name("reference.md")
SECTIONS = {
    "Every role": Settings,
    "API": ApiSettings,
    "Console": ConsoleSettings,
    "Webhooks and CAP": DeliverySettings,
    "Feeds": FeedSettings,
}


def page(connection: sa.Connection) -> str:
    lines = [
        "# Reference",
        "",
        "Made from the code by `make reference`. The routes are in [the API](api.md), and at `/docs`.",
        "",
        "## Commands",
        "",
        "Every command works with or without a running service, and migrates the database when it must. On failure it",
        "prints one sentence and exits non-zero. A date without a time is the whole day in UTC.",
        *_commands("hyeto", typer.main.get_command(build_app())),
        "",
        "## Settings",
        "",
        "All are environment variables.",
        *_settings(),
        "",
        "## Metrics",
        "",
        "| Metric | Type | Meaning |",
        "|---|---|---|",
        *(
            _row(f"`{m.name}{'_total' * (m.type == 'counter')}`", m.type, m.documentation)
            for m in metrics.families(connection)
        ),
    ]
    return "\n".join(lines) + "\n"


def _commands(name: str, command: Any) -> Iterator[str]:
    if hasattr(command, "commands"):
        for word, each in command.commands.items():
            if not each.hidden:
                yield from _commands(f"{name} {word}", each)
        return
    yield from ("", f"### {name}", "", " ".join(command.help.split()))
    if command.params:
        yield from ("", "| Argument | Meaning | Default |", "|---|---|---|")
    for parameter in command.params:
        option = parameter.opts[0].startswith("-")
        label = ", ".join(parameter.opts) if option else parameter.metavar or parameter.name.upper()
        yield _row(f"`{label}`", parameter.help or "", "required" if parameter.required else _shown(parameter.default))


def _settings() -> Iterator[str]:
    for title, section in SECTIONS.items():
        yield from ("", f"### {title}", "", "| Setting | Meaning | Default |", "|---|---|---|")
        for name, field in section.model_fields.items():
            default = "" if field.default_factory else _shown(field.default)
            yield _row(f"`HYETO_{name.upper()}`", field.description or "", default)


def _shown(default: object) -> str:
    if default is None or default is False or default in ("", (), []) or isinstance(default, SecretStr):
        return ""
    return "`on`" if default is True else f"`{getattr(default, 'value', default)}`"


def _row(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        database = open_database(Settings(home=Path(home), database_url=None))
        with database.begin() as opened:
            PAGE.write_text(page(opened), "utf-8")
        database.close()
