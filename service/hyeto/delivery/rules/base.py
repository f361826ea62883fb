"""What a kind of rule must say of itself. A rule is either on a forecast or on what gauges observed."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, ClassVar

import sqlalchemy as sa
from pydantic import Field

from hyeto.basins.definition import DefinitionTable, Text
from hyeto.db.connection import query
from hyeto.errors import InvalidInput
from hyeto.inference.issued import Issue
from hyeto.inference.tracks import Track
from hyeto.translation import Language
from rmrnn.steps import StepName


class Rule(DefinitionTable):
    """A rule is known by its fields, so no two kinds may have the same set of them."""

    # Marked with N_, each with the placeholder {basin}.
    triggered_headline: ClassVar[str]
    cleared_headline: ClassVar[str]

    @abstractmethod
    def check(self, connection: sa.Connection, basin_ids: Sequence[str]) -> list[str]:
        """Raise InvalidInput if it could never be judged in these basins. Give the reasons why it may stay silent."""


class ForecastRule(Rule):
    """Fires when a chance passes `probability`. It is judged at each step that a track issues."""

    probability: float = Field(gt=0, lt=1, examples=[0.3])

    @property
    @abstractmethod
    def step(self) -> StepName:
        """The track whose steps it reads."""

    @abstractmethod
    def chance(self, connection: sa.Connection, track: Track, issue: Issue) -> float | None:
        """The chance at this step. None where it is not known: such a step neither fires nor clears."""

    @abstractmethod
    def describe(self, chance: float, language: Language) -> str:
        """The message's summary."""

    def check(self, connection: sa.Connection, basin_ids: Sequence[str]) -> list[str]:
        """Each basin must have the track."""
        lacking = """SELECT id FROM basins b WHERE id = ANY(%s)
                     AND NOT EXISTS (SELECT FROM tracks t WHERE t.basin_id = b.id AND t.step = %s) ORDER BY id"""
        if basin := query(connection, lacking, (list(basin_ids), self.step)).fetchone():
            raise InvalidInput(f"The basin {basin.id} has no {self.step} track, which this rule needs.")
        return []


@dataclass(frozen=True, slots=True)
class RuleGauge:
    """A gauge that a rule looks at."""

    pk: int
    id: str
    name: str | None
    # It has daily readings and no others. Its days are taken to end at midnight in `timezone`, the basin's.
    daily: bool
    timezone: str
    # The end of its newest reading of any kind.
    newest_at: datetime
    # Rows of (level in m, flow in m3/s), if it is the basin's river gauge and the basin has a rating table.
    rating: list[Any] | None
    # A silence holds back messages about it now; and when the last one that is over ended.
    silenced: bool
    silenced_until: datetime | None

    @property
    def label(self) -> str:
        """How a message names it."""
        return f"{self.name} ({self.id})" if self.name and self.name != self.id else self.id

    @property
    def fresh_for(self) -> timedelta:
        """How long its newest reading stands for the present."""
        return timedelta(hours=36) if self.daily else timedelta(minutes=90)


@dataclass(frozen=True, slots=True)
class Measurement:
    """What a rule measures at one gauge and time. `at_most` is None where a gap leaves it unknown."""

    time: datetime
    at_least: float
    at_most: float | None


class ObservedRule(Rule):
    """Fires, for each gauge apart, when a measurement reaches `limit`, and clears when one falls under `release`."""

    # The message's field for the measurement, such as `precip_mm`.
    field: ClassVar[str]

    station: Text | None = Field(None, description="Look only at this station, in place of the basin's gauges.")

    @property
    @abstractmethod
    def limit(self) -> float:
        """The value at which it fires."""

    @property
    @abstractmethod
    def release(self) -> float:
        """The value under which it clears. It lies below `limit`, so that a value which hovers fires once."""

    @abstractmethod
    def measure(self, connection: sa.Connection, gauge: RuleGauge, since: datetime) -> list[Measurement]:
        """The gauge's measurements from `since` on, oldest first."""

    @abstractmethod
    def describe(self, gauge: RuleGauge, value: float, language: Language) -> str:
        """The message's summary."""

    def check(self, connection: sa.Connection, basin_ids: Sequence[str]) -> list[str]:
        """A station that it names must exist."""
        if self.station and not query(connection, "SELECT id FROM stations WHERE id = %s", (self.station,)).fetchone():
            raise InvalidInput(f"There is no station {self.station}.")
        return []
