"""Settings of the api role."""

from pydantic import Field, field_validator

from hyeto.settings import Section


class ApiSettings(Section):
    public_read: bool | None = Field(
        None,
        description="`on` lets anyone read without a key; `off` asks for one even on loopback, as behind a proxy. "
        "Unset, reads need a key only when the service listens beyond loopback.",
    )
    rate_limit: int | None = Field(
        3000, gt=0, le=10**9, description="Requests a minute for each key, in each api process. `off` lifts the limit."
    )

    @field_validator("rate_limit", mode="before")
    @classmethod
    def _off(cls, given: object) -> object:
        return None if str(given).strip().lower() == "off" else given
