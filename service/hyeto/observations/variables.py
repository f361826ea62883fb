"""Everything that a station can observe. See docs/adding-a-variable.md."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from hyeto.observations import river_checks
from rmrnn.steps import StepName

# From a station's values and its rain at consecutive steps: where each flag applies, with the quality that it gives.
Checks = Callable[[StepName, np.ndarray, np.ndarray], list[tuple[str, int, np.ndarray]]]


@dataclass(frozen=True)
class Variable:
    """One observed quantity. `column` is its name in tables, posts and exports, and ends in its unit."""

    column: str
    unit: str
    least: float
    most: float
    hourly: Literal["sum", "mean", "last", "max", "min"] = "last"  # how an hour is made from its parts
    # A variable with a name has its own quality, flag and span. Any other is a covariate, and is stored as missing
    # where it is out of range.
    name: str | None = None
    checks: Checks | None = None
    other_units: Mapping[str, float] = field(default_factory=dict)  # as headings spell them, and their size in `unit`

    @property
    def sql_type(self) -> str:
        """The type of its column."""
        return "float8" if self.name else "real"

    @property
    def quality_column(self) -> str:
        """The column of `readings` that says whether a value is good, doubtful or rejected."""
        return "quality" if self is RAIN else f"{self.name}_quality"

    @property
    def flag_column(self) -> str:
        """The column of `readings` that names the cause of the quality."""
        return "flag" if self is RAIN else f"{self.name}_flag"


_CUBIC_FOOT_M3 = 0.3048**3

# Rain is judged against its neighbours, and its range depends on the step: both are in `checks`.
RAIN = Variable("precip_mm", "mm", 0, 1900, hourly="sum", name="rain")
FLOW = Variable(
    "flow_m3s", "m3/s", 0, 400_000, hourly="mean", name="flow", checks=river_checks.of_flow,
    other_units={
        **dict.fromkeys(("m3s", "m3/sec", "m^3/s", "m3 s-1", "cms", "cumec", "cumecs", "秒立方公尺", "立方公尺/秒"), 1),
        **dict.fromkeys(("cfs", "ft3/s", "ft3s", "ft^3/s", "cusec", "cusecs"), _CUBIC_FOOT_M3),
        **dict.fromkeys(("l/s", "ls", "lps"), 0.001),
        "kcfs": 1000 * _CUBIC_FOOT_M3,
        "ml/d": 1000 / 86400,
    },
)  # fmt: skip
# A level may be measured from the sea: the Dead Sea lies at -430 m, and the highest gauged lakes near 5,000 m.
LEVEL = Variable(
    "level_m", "m", -450, 5500, hourly="mean", name="level", checks=river_checks.of_level,
    other_units={"公尺": 1, "maod": 1, "masd": 1, "masl": 1, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "feet": 0.3048},
)  # fmt: skip

VARIABLES = {
    variable.column: variable
    for variable in (
        RAIN,
        FLOW,
        LEVEL,
        Variable("temp_c", "°C", -90, 65),
        Variable("tmax_c", "°C", -90, 65, hourly="max"),
        Variable("tmin_c", "°C", -90, 65, hourly="min"),
        Variable("rh_pct", "%", 0, 110),
        Variable("dewpoint_c", "°C", -98, 50),
        Variable("specific_humidity", "kg/kg or g/kg", -0.001, 60),
        Variable("pressure_hpa", "hPa", 300, 1100),
        Variable("wind_ms", "m/s", 0, 120),
        Variable("wind_dir_deg", "degrees", 0, 360),
        Variable("soil_moisture", "m3/m3 or %", -0.1, 100),
        Variable("vorticity_850", "1/s", -0.9, 0.9),
    )
}
FLAGGED = tuple(variable for variable in VARIABLES.values() if variable.name)
BESIDE_RAIN = tuple(column for column in VARIABLES if column != RAIN.column)
COVARIATES = tuple(column for column, variable in VARIABLES.items() if not variable.name)
