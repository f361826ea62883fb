"""Settings of webhooks and CAP."""

import ipaddress
from typing import Annotated

from pydantic import Field, field_validator
from pydantic_settings import NoDecode

from hyeto.settings import Section

Network = ipaddress.IPv4Network | ipaddress.IPv6Network


class DeliverySettings(Section):
    webhook_allow: Annotated[tuple[Network, ...], NoDecode] = Field(
        (), description="Private or loopback ranges that webhooks may be sent to: a comma list such as 10.20.0.0/16."
    )
    webhook_timeout_seconds: float = Field(15, gt=0, le=120, description="How long a receiver has to answer.")
    cap_sender: str | None = Field(
        None,
        pattern=r"^[^\s,<&\x00-\x1f]{1,200}$",
        description="Who CAP messages are from, such as duty@agency.example; `hyeto@` and the public host if unset.",
    )

    @field_validator("webhook_allow", mode="before")
    @classmethod
    def _ranges(cls, given: object) -> object:
        if not isinstance(given, str):
            return given
        return tuple(ipaddress.ip_network(part.strip(), strict=False) for part in given.split(",") if part.strip())
