"""Settings of the console."""

import re

from pydantic import Field, field_validator

from hyeto.settings import Section

_ORIGIN = re.compile(r"https?://(\{s\}\.)?[A-Za-z0-9.-]+(:\d+)?(?=/)")


class ConsoleSettings(Section):
    map_tiles: str | None = Field(
        None,
        description="A tile server for the console's maps, such as https://tiles.example.org/{z}/{x}/{y}.png. "
        "Unset, browsers load nothing from any other host.",
    )
    map_tiles_credit: str = Field("", description="The credit that the tile server asks for, as plain text.")

    @field_validator("map_tiles")
    @classmethod
    def _tile_template(cls, template: str | None) -> str | None:
        if template and not (
            _ORIGIN.match(template) and set(re.findall(r"\{(.*?)\}", template)) - {"s", "r"} == {*"zxy"}
        ):
            raise ValueError("give an http or https URL that holds {z}, {x} and {y}")
        return template

    @property
    def tile_origin(self) -> str:
        """The tile server as a content security policy names it; empty if there is none."""
        found = _ORIGIN.match(self.map_tiles or "")
        return found[0].replace("{s}", "*") if found else ""
