"""The console's words, figures and times, in English or Traditional Chinese.

The English text is the key. zh-TW/ holds its translation, and patterns for the sentences that other stages write.
"""

import re
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path
from zoneinfo import ZoneInfo

from hyeto import clock
from hyeto.alarms.state import Language

_UTC_TIME = re.compile(r"(\d{4}-\d\d-\d\d \d\d:\d\d) UTC")
UNKNOWN = "–"

# What the codes of other stages are called.
NAMES = {
    "normal": "Normal",
    "watch": "Watch",
    "alarm": "Alarm",
    "severe": "Severe",
    "no_data": "No data",
    "warming_up": "Warming up",
    "flood": "Flood",
    "long_rain": "Long rain",
    "drought": "Drought",
    "hourly": "Hourly",
    "daily": "Daily",
    "precipitation": "Rain in the basin",
    "nearby_rain": "Rain nearby",
    "temperature": "Temperature",
    "humidity": "Humidity",
    "pressure": "Pressure",
    "wind": "Wind",
    "soil_moisture": "Soil moisture",
    "vorticity": "Vorticity",
    "guidance": "ECMWF guidance",
    "dmi": "Indian Ocean Dipole",
    "nino34": "El Niño (Niño-3.4)",
    "rmm1": "Madden-Julian (RMM1)",
    "rmm2": "Madden-Julian (RMM2)",
    "reporting": "Reporting",
    "silent": "Silent",
    "retired": "Out of service",
    "doubtful": "Doubtful",
    "rejected": "Rejected",
    "range": "Out of range",
    "sentinel": "A code for missing",
    "extreme": "Extreme",
    "isolated": "No neighbour agrees",
    "repeated": "One value repeats",
    "stuck_at_zero": "Stuck at zero",
    "quarantined": "Faulty of late",
    "spike": "Spike",
    "provider_check": "Failed the provider's check",
    "multi_day": "A total of several days",
    "partial_hour": "Part of the hour is missing",
    "operator": "Set by an operator",
    "pending": "Pending",
    "delivered": "Delivered",
    "failed": "Failed",
    "ok": "Fresh",
    "waiting": "Waiting",
    "stale": "Stale",
    "failing": "Failing",
    "needs_key": "Needs a key",
    "off": "Off",
    "unused": "Unused",
}


@cache
def catalogue(section: str) -> dict[str, str]:
    path = Path(__file__).with_name("zh-TW") / ("console.toml" if section == "console" else "sentences.toml")
    return dict(tomllib.loads(path.read_text("utf-8"))[section])


@cache
def _patterns() -> list[tuple[re.Pattern[str], str]]:
    return [
        (re.compile(re.sub(r"\\\{(\w+)\\\}", r"(?P<\1>.+?)", re.escape(english)), re.DOTALL), chinese)
        for english, chinese in catalogue("sentences").items()
    ]


def preferred(accept_language: str) -> Language:
    """Whichever of the two languages the browser lists first."""
    first = re.search(r"(?:^|,)\s*(en|zh)\b", accept_language.lower())
    return "zh-TW" if first and first[1] == "zh" else "en"


@dataclass(frozen=True)
class Words:
    language: Language

    @property
    def chinese(self) -> bool:
        return self.language == "zh-TW"

    def __call__(self, english: str, /, **figures: object) -> str:
        text = catalogue("console").get(english, english) if self.chinese else english
        return text.format_map(figures) if figures else text

    def count(self, number: int, one: str, many: str, /, **figures: object) -> str:
        return self(one if number == 1 and not self.chinese else many, n=f"{number:,}", **figures)

    def name(self, code: str) -> str:
        return self(NAMES.get(code) or code.replace("_", " ").capitalize())

    def sentence(self, english: str) -> str:
        """A sentence from another stage: translated if it is a known one, and otherwise left as it is."""
        for pattern, chinese in _patterns() if self.chinese else ():
            if found := pattern.fullmatch(english):
                terms = catalogue("terms")
                return chinese.format_map({key: terms.get(text, text) for key, text in found.groupdict().items()})
        return english

    def names(self, codes: Iterable[str]) -> str:
        return ("、" if self.chinese else ", ").join(map(self.name, codes))

    def time(self, moment: datetime | None, zone: str, *, zoned: bool = True) -> str:
        if moment is None:
            return UNKNOWN
        local = moment.astimezone(ZoneInfo(zone))
        return f"{self.date(moment, zone)} {local:%H:%M}" + (f" {offset(local)}" if zoned else "")

    def date(self, moment: datetime, zone: str) -> str:
        local = moment.astimezone(ZoneInfo(zone))
        return f"{local.year}年{local.month}月{local.day}日" if self.chinese else f"{local.day} {local:%b %Y}"

    def in_zone(self, summary: str, zone: str) -> str:
        """A summary with its UTC times moved to the basin's zone."""
        return _UTC_TIME.sub(lambda found: self.time(datetime.fromisoformat(found[1] + "Z"), zone), summary)

    def duration(self, length: timedelta) -> str:
        minutes = max(int(length.total_seconds() // 60), 0)
        if minutes < 120:
            return self("{n} min", n=minutes)
        if minutes < 72 * 60:
            return self("{n} h", n=minutes // 60)
        return self.count(minutes // (24 * 60), "{n} day", "{n} days")

    def ago(self, moment: datetime) -> str:
        age = clock.now() - moment
        return self("just now") if age < timedelta(minutes=1) else self("{length} ago", length=self.duration(age))

    def span(self, lead: str) -> str:
        """A lead or a window, such as `3h` or `7d`."""
        number = int(lead[:-1])
        return self("{n} h", n=number) if lead.endswith("h") else self.count(number, "{n} day", "{n} days")

    def percent(self, chance: float | None) -> str:
        """Never 0 or 100: a forecast is not certain."""
        if chance is None:
            return UNKNOWN
        rounded = round(100 * chance)
        return "<" + self.share(0.01) if rounded < 1 else ">" + self.share(0.99) if rounded > 99 else self.share(chance)

    def share(self, part: float) -> str:
        return f"{100 * part:.0f}%" if self.chinese else f"{100 * part:.0f}\N{NARROW NO-BREAK SPACE}%"


def offset(local: datetime) -> str:
    hours, minutes = f"{local:%z}"[:3], f"{local:%z}"[3:5]
    if not local.utcoffset():
        return "UTC"
    return f"UTC{hours[0]}{int(hours[1:])}" + (f":{minutes}" if minutes != "00" else "")


def figure(value: float) -> str:
    """Three significant digits, with no exponent."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}" if value >= 1e-4 else "<0.0001"


def millimetres(amount: float | None) -> str:
    return UNKNOWN if amount is None or amount != amount else f"{amount:,.{1 if 0 < amount < 10 else 0}f}"
