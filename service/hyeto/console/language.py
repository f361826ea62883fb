"""The console's words, figures and times, in English or Traditional Chinese."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from hyeto import clock
from hyeto.console import units
from hyeto.console.units import UNKNOWN, Unit
from hyeto.translation import N_, Language, translate, translate_plural, translate_sentence

_UTC_TIME = re.compile(r"(\d{4}-\d\d-\d\d \d\d:\d\d) UTC")

# What the codes of other stages are called. Any other, such as a hazard's, is its own words: "Long rain".
NAMES = {
    "normal": N_("Normal"),
    "watch": N_("Watch"),
    "alarm": N_("Alarm"),
    "severe": N_("Severe"),
    "no_data": N_("No data"),
    "warming_up": N_("Warming up"),
    "flow": N_("River flow"),
    "hourly": N_("Hourly"),
    "daily": N_("Daily"),
    "precipitation": N_("Rain in the basin"),
    "nearby_rain": N_("Rain nearby"),
    "temperature": N_("Temperature"),
    "humidity": N_("Humidity"),
    "pressure": N_("Pressure"),
    "wind": N_("Wind"),
    "soil_moisture": N_("Soil moisture"),
    "vorticity": N_("Vorticity"),
    "guidance": N_("ECMWF guidance"),
    "dmi": N_("Indian Ocean Dipole"),
    "nino34": N_("El Niño (Niño-3.4)"),
    "rmm1": N_("Madden-Julian (RMM1)"),
    "rmm2": N_("Madden-Julian (RMM2)"),
    "reporting": N_("Reporting"),
    "silent": N_("Silent"),
    "retired": N_("Out of service"),
    "good": N_("Good"),
    "doubtful": N_("Doubtful"),
    "rejected": N_("Rejected"),
    "range": N_("Out of range"),
    "sentinel": N_("A code for missing"),
    "extreme": N_("Extreme"),
    "isolated": N_("No neighbour agrees"),
    "repeated": N_("One value repeats"),
    "stuck_at_zero": N_("Stuck at zero"),
    "quarantined": N_("Faulty of late"),
    "spike": N_("Spike"),
    "provider_check": N_("Failed the provider's check"),
    "multi_day": N_("A total of several days"),
    "partial_hour": N_("Part of the hour is missing"),
    "operator": N_("Set by an operator"),
    "pending": N_("Pending"),
    "delivered": N_("Delivered"),
    "failed": N_("Failed"),
    "ok": N_("Fresh"),
    "waiting": N_("Waiting"),
    "late": N_("Running late"),
    "stale": N_("Stale"),
    "failing": N_("Failing"),
    "needs_key": N_("Needs a key"),
    "off": N_("Off"),
    "unused": N_("Unused"),
}


def preferred(accept_language: str) -> Language:
    """Whichever of the two languages the browser lists first."""
    first = re.search(r"(?:^|,)\s*(en|zh)\b", accept_language.lower())
    return "zh-TW" if first and first[1] == "zh" else "en"


@dataclass(frozen=True)
class Words:
    """Text and figures for one reader. A template knows it as `_`."""

    language: Language
    us_units: bool = False

    @property
    def chinese(self) -> bool:
        return self.language == "zh-TW"

    def gettext(self, message: str, /, **values: object) -> str:
        return translate(message, self.language, **values)

    __call__ = gettext

    def ngettext(self, one: str, many: str, number: int, /, **values: object) -> str:
        return translate_plural(one, many, number, self.language, **values)

    @property
    def volume(self) -> Unit:
        return self._unit(units.VOLUME)

    @property
    def rain(self) -> Unit:
        return self._unit(units.RAIN)

    @property
    def flow(self) -> Unit:
        return self._unit(units.FLOW)

    @property
    def level(self) -> Unit:
        return self._unit(units.LEVEL)

    def _unit(self, choices: tuple[Unit, Unit]) -> Unit:
        unit = choices[self.us_units]
        return replace(unit, symbol=self.gettext(unit.symbol))

    def name(self, code: str) -> str:
        return self(NAMES.get(code) or code.replace("_", " ").capitalize())

    def sentence(self, english: str) -> str:
        return translate_sentence(english, self.language)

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

    def summary(self, summary: str, zone: str) -> str:
        """A summary with its UTC times moved to the basin's zone, and its amounts in the reader's units."""
        if self.us_units:
            summary = units.convert_text(summary, units.RAIN_IN_TEXT, self.rain)
            summary = units.convert_text(summary, units.FLOW_IN_TEXT, self.flow)
        return _UTC_TIME.sub(lambda found: self.time(datetime.fromisoformat(found[1] + "Z"), zone), summary)

    def duration(self, length: timedelta) -> str:
        minutes = max(int(length.total_seconds() // 60), 0)
        if minutes < 120:
            return translate("{n} min", self.language, n=minutes)
        if minutes < 72 * 60:
            return translate("{n} h", self.language, n=minutes // 60)
        return self.ngettext("{n} day", "{n} days", minutes // (24 * 60))

    def ago(self, moment: datetime) -> str:
        age = clock.now() - moment
        return (
            translate("just now", self.language)
            if age < timedelta(minutes=1)
            else translate("{length} ago", self.language, length=self.duration(age))
        )

    def span(self, lead: str) -> str:
        """A lead or a window, such as `3h` or `7d`."""
        number = int(lead[:-1])
        return (
            translate("{n} h", self.language, n=number)
            if lead.endswith("h")
            else self.ngettext("{n} day", "{n} days", number)
        )

    def percent(self, chance: float | None) -> str:
        """Never 0 or 100: a forecast is not certain."""
        if chance is None:
            return UNKNOWN
        rounded = round(100 * chance)
        return "<" + self.share(0.01) if rounded < 1 else ">" + self.share(0.99) if rounded > 99 else self.share(chance)

    def share(self, part: float) -> str:
        return f"{100 * part:.0f}%" if self.chinese else f"{100 * part:.0f}\N{NARROW NO-BREAK SPACE}%"


def offset(local: datetime) -> str:
    """A time's distance from UTC, such as `UTC+8`."""
    hours, minutes = f"{local:%z}"[:3], f"{local:%z}"[3:5]
    if not local.utcoffset():
        return "UTC"
    return f"UTC{hours[0]}{int(hours[1:])}" + (f":{minutes}" if minutes != "00" else "")


def figure(value: float) -> str:
    """Three significant digits, with no exponent."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}" if value >= 1e-4 else "<0.0001"
