"""The shape of a model: what goes in, how large it is, and what comes out."""

from dataclasses import dataclass
from typing import Any, Literal

from rmrnn.extensions.guidance import FAMILY, Blend
from rmrnn.extensions.weather_types import WeatherTypes
from rmrnn.steps import LEADS, StepName

Cell = Literal["gru", "lstm", "elman"]
Head = Literal["spline", "lognormal"]

DROUGHT_LEADS = (14,)


@dataclass(frozen=True)
class ModelConfig:
    """The outputs are the `totals`, which begin with the served leads, and then the `peaks`.

    A peak (window, horizon) is the most that the rain in a rolling window will reach within the horizon, less the part
    of the next window that has already fallen. It is the onset head: one output serves every threshold.
    """

    step: StepName
    cell: Cell
    head: Head
    hidden: int
    width: int  # of the head's hidden layer
    members: int
    peaks: tuple[tuple[int, int], ...]
    channels: tuple[str, ...]  # the covariates that it was trained with
    indices: tuple[tuple[str, float, float], ...]  # name, mean and spread of each extra channel
    weather_types: WeatherTypes | None = None  # they set the ring's radius
    blend: Blend | None = None  # of the defect with the guidance's residual
    scaled: bool = False  # rain goes in and comes out in units of the basin's own storms

    @property
    def totals(self) -> tuple[int, ...]:
        """The leads, in steps, over which it forecasts a total."""
        return LEADS[self.step] + (DROUGHT_LEADS if self.step == "daily" else ())

    @property
    def takes_guidance(self) -> bool:
        """The network was trained with guidance among its inputs, so its forecast needs no blend."""
        return any(name.startswith(f"{FAMILY}:") for name, _, _ in self.indices)

    @property
    def outputs(self) -> int:
        """The number of distributions that the head gives: the totals and the peaks."""
        return len(self.totals) + len(self.peaks)

    @property
    def carried(self) -> int:
        """The numbers that a member carries from step to step: h, and for an LSTM its cell too."""
        return self.hidden * (2 if self.cell == "lstm" else 1)

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "ModelConfig":
        """The inverse of `dataclasses.asdict`."""
        nested = {key: tuple(map(tuple, stored[key])) for key in ("peaks", "indices")}
        types, blend = stored.get("weather_types"), stored.get("blend")
        extensions = {"weather_types": types and WeatherTypes.from_dict(types), "blend": blend and Blend(**blend)}
        return cls(**{**stored, **nested, **extensions, "channels": tuple(stored["channels"])})
