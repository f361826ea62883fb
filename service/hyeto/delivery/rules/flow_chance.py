"""The rules on the chance of a river's flow, and of its volume."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Literal

import numpy as np
import sqlalchemy as sa
from pydantic import Field

from hyeto.db.connection import query
from hyeto.delivery.rules.base import ForecastRule
from hyeto.errors import InvalidInput
from hyeto.inference.issued import Issue
from hyeto.inference.tracks import Track
from hyeto.translation import N_, Language, translate
from rmrnn import record
from rmrnn.hazards import river_slot
from rmrnn.hazards.hazard import Need
from rmrnn.river.distribution import FlowForecast
from rmrnn.steps import StepName

_SPANS: dict[StepName, str] = {"hourly": N_("{count} h"), "daily": N_("{count} d")}


class _RiverChanceRule(ForecastRule):
    triggered_headline = N_("River rule triggered: {basin}")
    cleared_headline = N_("River rule no longer met: {basin}")

    lead: Literal["1h", "3h", "6h", "12h", "24h", "1d", "2d", "3d", "7d"] = Field(
        description="Hours use the hourly track, and days the daily one.", examples=["24h"]
    )

    @property
    def step(self) -> StepName:
        return "hourly" if self.lead.endswith("h") else "daily"

    def chance(self, connection: sa.Connection, track: Track, issue: Issue) -> float | None:
        """While the river gauge gives no flow, a chance from rain alone can fire the rule, but not clear it."""
        forecast, slot = record.flow_forecast(self.step, issue.record), river_slot(self.step)
        if forecast is None or not issue.record["informed"][slot] or issue.record["needs"][slot] == Need.WARM_UP:
            return None
        chance = float(self._by_lead(forecast)[forecast.leads.index(int(self.lead[:-1]))])
        return chance if issue.record["covered"][slot] or chance > self.probability else None

    def check(self, connection: sa.Connection, basin_ids: Sequence[str]) -> list[str]:
        lacking = "SELECT id FROM basins WHERE id = ANY(%s) AND NOT definition ? 'river' ORDER BY id"
        if basin := query(connection, lacking, (list(basin_ids),)).fetchone():
            raise InvalidInput(f"The basin {basin.id} has no river, which this rule needs.")
        return super().check(connection, basin_ids)

    @abstractmethod
    def _by_lead(self, forecast: FlowForecast) -> np.ndarray: ...

    def _figures(self, chance: float, language: Language) -> dict[str, str]:
        lead = translate(_SPANS[self.step], language, count=self.lead[:-1])
        return {"chance": f"{100 * chance:.0f}", "limit": f"{100 * self.probability:g}", "lead": lead}


class FlowChanceRule(_RiverChanceRule):
    """Tell me when the chance that the flow passes `threshold_m3s` within `lead` is over `probability`."""

    threshold_m3s: float = Field(ge=0, le=500_000, examples=[400])

    def _by_lead(self, forecast: FlowForecast) -> np.ndarray:
        return forecast.exceedance(self.threshold_m3s)

    def describe(self, chance: float, language: Language) -> str:
        return translate(
            "{chance} % chance that the flow passes {threshold} m³/s in the next {lead}; the rule is {limit} %.",
            language,
            threshold=f"{self.threshold_m3s:g}",
            **self._figures(chance, language),
        )


class VolumeChanceRule(_RiverChanceRule):
    """Tell me when the chance that more than `threshold_m3` of water comes within `lead` is over `probability`."""

    threshold_m3: float = Field(ge=0, le=1e12, examples=[20_000_000])

    def _by_lead(self, forecast: FlowForecast) -> np.ndarray:
        return forecast.volume_exceedance(self.threshold_m3)

    def describe(self, chance: float, language: Language) -> str:
        return translate(
            "{chance} % chance of more than {threshold} m³ of water in the next {lead}; the rule is {limit} %.",
            language,
            threshold=f"{self.threshold_m3:,.0f}",
            **self._figures(chance, language),
        )
