"""The settings that all feeds share, and the base of each provider's own."""

from typing import Annotated
from urllib.parse import quote_plus

from pydantic import AfterValidator, Field, SecretStr

from hyeto.settings import Section


def _web_address(url: str) -> str:
    if not url.startswith(("http://", "https://")):
        raise ValueError("it must start with http:// or https://")
    return url.rstrip("/")


Url = Annotated[str, AfterValidator(_web_address)]


class ProviderSettings(Section):
    feed_timeout_s: float = Field(30, gt=0, le=600, description="How long a provider may stay silent.")
    feed_pace: float = Field(
        1,
        ge=0,
        le=100,
        description="Multiplies the pause between requests to a provider. Use 0 only on your own mirror.",
    )

    def without_keys(self, text: str) -> str:
        """`text`, fit for a log or a reply."""
        for _, value in self:
            if isinstance(value, SecretStr) and (secret := revealed(value)):
                for spelling in (secret, repr(secret)[1:-1], quote_plus(secret)):
                    text = text.replace(spelling, "[key]")
        return text


def revealed(key: SecretStr | None) -> str:
    """A key as it is sent; empty if it is not set."""
    return key.get_secret_value().strip() if key else ""
