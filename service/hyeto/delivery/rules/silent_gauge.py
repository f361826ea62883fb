"""The rule on a gauge that has stopped reporting."""

from datetime import datetime, timedelta

import sqlalchemy as sa
from pydantic import Field

from hyeto import clock
from hyeto.delivery.rules.base import Measurement, ObservedRule, RuleGauge
from hyeto.translation import N_, Language, translate


class SilentGaugeRule(ObservedRule):
    """Tell me when the newest reading of a gauge of one of `basins` is `silent_minutes` old."""

    triggered_headline = N_("A gauge is silent: {basin}")
    cleared_headline = N_("A gauge reports again: {basin}")
    field = "silent_minutes"

    silent_minutes: int = Field(ge=1, le=30 * 24 * 60, examples=[180])

    @property
    def limit(self) -> float:
        return self.silent_minutes

    @property
    def release(self) -> float:
        return self.silent_minutes

    def measure(self, connection: sa.Connection, gauge: RuleGauge, since: datetime) -> list[Measurement]:
        now = clock.now()
        minutes = max(0, (now - gauge.newest_at) // timedelta(minutes=1))
        return [Measurement(now, minutes, minutes)]

    def describe(self, gauge: RuleGauge, value: float, language: Language) -> str:
        figures = {"gauge": gauge.label, "minutes": f"{value:.0f}", "limit": self.silent_minutes}
        return translate(
            "The newest reading of {gauge} is {minutes} min old; the rule is {limit} min.", language, **figures
        )
