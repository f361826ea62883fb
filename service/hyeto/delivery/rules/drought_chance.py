"""The rule on the drought outlook."""

import math
from collections.abc import Sequence
from typing import Literal

import sqlalchemy as sa
from pydantic import Field

from hyeto.delivery.rules.base import ForecastRule
from hyeto.inference import calibrations, tracks
from hyeto.inference.issued import Issue
from hyeto.inference.tracks import Track
from hyeto.translation import N_, Language, translate
from rmrnn.steps import StepName

_SUMMARY = N_("{chance} % chance of drought in {days} days; the rule is {limit} %.")


class DroughtChanceRule(ForecastRule):
    """Tell me when the outlook's chance of drought, `drought_in_days` from now, passes `probability`."""

    triggered_headline = N_("Drought rule triggered: {basin}")
    cleared_headline = N_("Drought rule no longer met: {basin}")

    drought_in_days: Literal[30, 60, 90] = Field(examples=[60])

    @property
    def step(self) -> StepName:
        return "daily"

    def check(self, connection: sa.Connection, basin_ids: Sequence[str]) -> list[str]:
        """A basin without an SPI fit has no outlook."""
        notes = super().check(connection, basin_ids)
        for basin_id in basin_ids:
            in_use = calibrations.of_track(connection, tracks.find(connection, basin_id, "daily").id)
            if in_use is None or in_use.calibration.spi is None:
                notes.append(f"{basin_id} has no drought outlook until it is calibrated on three years of rain.")
        return notes

    def chance(self, connection: sa.Connection, track: Track, issue: Issue) -> float | None:
        from hyeto.inference import season  # It brings in SciPy, which the api role does not need for this module.
        from rmrnn.season.predictors import DAYS

        if not issue.record["reporting"]:
            return None
        found = season.on_day(connection, track, track.step_ending(issue.valid_time))
        chance = float(found.outlook.probability[0, DAYS.index(self.drought_in_days)]) if found else math.nan
        return None if math.isnan(chance) else chance

    def describe(self, chance: float, language: Language) -> str:
        figures = {"chance": f"{100 * chance:.0f}", "limit": f"{100 * self.probability:g}"}
        return translate(_SUMMARY, language, days=self.drought_in_days, **figures)
