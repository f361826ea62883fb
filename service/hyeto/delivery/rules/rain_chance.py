"""The rule on the chance of an amount of rain."""

from typing import Literal

import sqlalchemy as sa
from pydantic import Field

from hyeto.delivery.rules.base import ForecastRule
from hyeto.inference.issued import Issue
from hyeto.inference.tracks import Track
from hyeto.translation import N_, Language, translate
from rmrnn.steps import LEADS, StepName

_SUMMARIES: dict[StepName, str] = {
    "hourly": N_("{chance} % chance of more than {threshold} mm in the next {count} h; the rule is {limit} %."),
    "daily": N_("{chance} % chance of more than {threshold} mm in the next {count} d; the rule is {limit} %."),
}


class RainChanceRule(ForecastRule):
    """Tell me when the chance of more than `threshold_mm` within `lead` passes `probability`, in each of `basins`."""

    triggered_headline = N_("Rain rule triggered: {basin}")
    cleared_headline = N_("Rain rule no longer met: {basin}")

    threshold_mm: float = Field(ge=0, le=5000, examples=[200])
    lead: Literal["1h", "3h", "6h", "12h", "24h", "72h", "1d", "3d", "7d"] = Field(
        description="Hours use the hourly track, and days the daily one.", examples=["24h"]
    )

    @property
    def step(self) -> StepName:
        return "hourly" if self.lead.endswith("h") else "daily"

    def chance(self, connection: sa.Connection, track: Track, issue: Issue) -> float | None:
        from rmrnn.distribution import Forecast  # It brings in SciPy, which the api role does not need for this module.

        if not issue.record["reporting"]:
            return None
        lead = LEADS[self.step].index(int(self.lead[:-1]))
        return float(Forecast(self.step, issue.record["forecast"]).exceedance(self.threshold_mm)[lead])

    def describe(self, chance: float, language: Language) -> str:
        figures = {"chance": f"{100 * chance:.0f}", "limit": f"{100 * self.probability:g}", "count": self.lead[:-1]}
        return translate(_SUMMARIES[self.step], language, threshold=f"{self.threshold_mm:g}", **figures)
