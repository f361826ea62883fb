"""Amounts in the reader's units. All that is stored and computed stays metric."""

import math
import re
from dataclasses import dataclass

from hyeto.translation import N_

UNKNOWN = "–"


@dataclass(frozen=True)
class Unit:
    """Shows an amount that is given in mm, m3/s or m."""

    symbol: str
    size: float  # of one of this unit, in the metric one
    decimals: tuple[int, int]  # under 10, and from 10 on

    def __call__(self, metric: float | None) -> str:
        """Such as `12 mm` or `0.47 inch`."""
        return f"{self.number(metric)} {self.symbol}"

    def number(self, metric: float | None) -> str:
        """The amount without its symbol. A missing one never reads as zero, nor does a small one."""
        if metric is None or math.isnan(metric):
            return UNKNOWN
        amount = metric / self.size
        decimals = self.decimals[int(abs(amount) >= 10)] if amount else 0
        if 0 < amount < 10**-decimals / 2:
            return f"<{10**-decimals:g}"
        return f"{amount:z,.{decimals}f}"

    def exact(self, metric: float) -> str:
        """A threshold, without its symbol: as it was given, or to three digits once it is converted."""
        return f"{metric:g}" if self.size == 1 else f"{float(f'{metric / self.size:.3g}'):g}"


# For each quantity, the metric unit and the US customary one.
RAIN = Unit(N_("mm"), 1, (1, 0)), Unit(N_("inch"), 25.4, (2, 1))
FLOW = Unit(N_("m³/s"), 1, (2, 0)), Unit(N_("cfs"), 0.3048**3, (1, 0))
VOLUME = Unit(N_("million m³"), 1e6, (2, 1)), Unit(N_("acre-ft"), 43_560 * 0.3048**3, (1, 0))
LEVEL = Unit(N_("m"), 1, (2, 2)), Unit(N_("ft"), 0.3048, (1, 1))

_NUMBER = r"(?<![\d.,])(\d[\d,]*(?:\.\d+)?) ?"
RAIN_IN_TEXT = re.compile(_NUMBER + r"(?:mm\b|毫米)")
FLOW_IN_TEXT = re.compile(_NUMBER + r"(?:m[3³]/s\b|立方公尺/秒|每秒立方公尺)")


def convert_text(text: str, amounts: re.Pattern[str], unit: Unit) -> str:
    """`text` with each metric amount that the pattern finds shown in `unit`."""
    return amounts.sub(lambda found: unit(float(found[1].replace(",", ""))), text)
