"""What a column's heading says that it holds, and which row of a table is the heading."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice, pairwise

from hyeto.files.limits import MAX_COLUMNS, MAX_TITLE_ROWS
from hyeto.files.structure import vocabulary
from hyeto.files.structure.vocabulary import METRES, MORE_RAIN, RAIN, RAIN_UNITS, UNITS

_ROLES = {name: (role, rank) for role, names in vocabulary.NAMES.items() for rank, name in enumerate(names.split())}
_PERIOD = re.compile(r"(?P<hour>hourly|(?<!\d)1h|/h|(?<!\d小)時)|(?P<day>daily|/d|(?<!\d)日)|(?P<minutes>\d+) ?min")
_ZONE = re.compile(r"(?<![a-z])(?:utc|gmt)(?:\s*([+-]\d{1,2}(?::?\d\d)?))?(?![a-z])")
_GLUED_UNIT = re.compile(rf"^({RAIN.pattern}|prcp)(mm|cm|in|inch|inches)$")
_TWO_LANGUAGES = re.compile(r"[^\x00-\x7f]+ ?/ ?([a-z]+)")
_UNIT_FIRST = re.compile(rf"(?P<unit>mm|in) (?P<name>{RAIN.pattern})")
_UNIT_AMONG_COMMAS = re.compile(rf"(?P<name>{RAIN.pattern})(?: \(.*\))?, (?P<unit>mm|in), .*")
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
DATE = re.compile(r"\s*\d+[-/.]\d+[-/.]\d")
NUMBER = re.compile(r"\s*[-+]?[.,]?\d[\d.,]*(e[-+]?\d+)?\s*", re.I)
TIME_ROLES = ("time", "date", "year", "month", "day", "day_of_year", "hour", "minute")


@dataclass(frozen=True)
class Heading:
    """`role` is a key of `vocabulary.NAMES`, or one of these.

    `rain`; `rain_of`, as in "Pinglin rain"; `rain_total`, as in "Cumulative rain"; `weather`, a measure that is not
    read; `other`; `unknown`. Of several columns with one role, the lowest `rank` wins.
    """

    text: str
    role: str
    rank: int = 0
    unit: str | None = None
    zone: str | None = None
    short: bool = False  # an abbreviation for rain that may also mean something else

    @property
    def period_s(self) -> int | None:
        """How long each amount took to fall, where the heading says, as "Hourly rain" and "mm/day" do."""
        said = self.text.lower() if self.role == "rain" else self.unit if self.unit in RAIN_UNITS else ""
        return period_s(said or "")

    @property
    def gauge(self) -> str:
        """The heading as a station's id."""
        text = _BRACKETED.sub(lambda m: "" if m[1].strip().lower() in RAIN_UNITS else m[0], _plain(self.text))
        text = re.sub(r"[\s_](mm|in|inches)\s*$", "", text, flags=re.I)
        if self.role == "rain_of":
            text = re.sub(RAIN.pattern, "", text, flags=re.I)
        return text.strip(" _-:")

    @property
    def has_another_unit(self) -> bool:
        """Whether its unit is one that no rain has. One letter in brackets may be a gauge's code."""
        unit = self.unit or ""
        if unit in RAIN_UNITS or unit in METRES:
            return False
        return (unit in UNITS and len(unit) > 1) or "°" in self.text or bool(re.search(r"%|/(s|m2|h)$", unit))


def period_s(text: str) -> int | None:
    """The span that a heading or a unit names."""
    if not (found := _PERIOD.search(text)):
        return None
    return 3600 if found["hour"] else 86400 if found["day"] else 60 * int(found["minutes"])


@lru_cache(maxsize=4096)
def understand(text: str) -> Heading:
    """The role, unit and zone that a heading names."""
    text = text.strip()
    if not text or len(text) > 200:
        return Heading(text[:200], "other")
    lowered = _with_plain_units(_GLUED_UNIT.sub(r"\1 \2", folded(text)))
    if found := _TWO_LANGUAGES.fullmatch(lowered):
        lowered = found[1] if found[1] in _ROLES or found[1] in vocabulary.SHORT_FOR_RAIN else lowered
    elif found := _UNIT_FIRST.fullmatch(lowered) or _UNIT_AMONG_COMMAS.fullmatch(lowered):
        lowered = f"{found['name']} ({found['unit']})"
    zone = None
    if found := _ZONE.search(lowered):
        zone, lowered = found[1] or "UTC", lowered.replace(found[0], " ")
    remarks = [inside.strip().removeprefix("in ").replace("°", "").strip() for inside in _BRACKETED.findall(lowered)]
    unit = next((remark for remark in remarks if remark in UNITS), None)
    words = re.findall(r"[^\W_]+(?:/(?:s|h|hr|d|day)\b)?|%", _BRACKETED.sub(" ", lowered))
    if words[-1:] in (["tot"], ["total"], ["sum"]) and RAIN_UNITS.keys() & words[-2:-1]:
        words.pop()
    if unit is None and words and _ends_in_a_unit(words):
        unit = words.pop()
        words = words[:-1] if words[-1:] in (["in"], ["en"], ["em"]) else words
    name, unit = "".join(words), unit or next(filter(None, remarks), None)
    role, rank = _ROLES.get(re.sub("^local|local$|lst$", "", name)) or _kind_of_measure(name, words, unit)
    if zone and not name:
        role = "time"
    short = name in vocabulary.SHORT_FOR_RAIN or name in vocabulary.MORE_SHORT_FOR_RAIN
    heading = Heading(text, role, rank, unit, zone, short)
    return Heading(text, "weather", unit=unit) if short and heading.has_another_unit else heading


def folded(text: str) -> str:
    """In lower case and without accents, as the vocabulary is."""
    if text.isascii():
        return text.lower()
    letters = (char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    return unicodedata.normalize("NFC", "".join(letters)).lower().replace("ı", "i")


def _with_plain_units(text: str) -> str:
    text = re.sub(r"tenths([ _]of)?[ _]mm$|(?<=[ _])0[.,]1 ?mm$", "(tenths mm)", text)
    text = re.sub(r"\(?hundredths([ _]of)?( an)?[ _]in(ch(es)?)?\)?$|(?<=[ _])0\.01 ?in(ch)?$", "(hundredths in)", text)
    return re.sub(r"cubic f(ee|oo)t per second", "cfs", re.sub(r"cubic met(re|er)s per second|m3_s$", "m3s", text))


def _ends_in_a_unit(words: list[str]) -> bool:
    """The C of `temp_c` is a unit, but that of `rain_c` is a gauge."""
    name = "".join(words[:-2] if words[-2:-1] == ["in"] else words[:-1])
    return words[-1] in RAIN_UNITS or (words[-1] in UNITS and name in _ROLES)


def _kind_of_measure(name: str, words: list[str], unit: str | None) -> tuple[str, int]:
    if not name or name in vocabulary.SHORT_FOR_RAIN:
        return "rain" if name or unit in RAIN_UNITS else "other", 0
    bare, spaced = re.sub("mm$", "", name), " ".join(words)
    if RAIN.search(name) and vocabulary.SAYS_NOTHING_MORE.fullmatch(RAIN.sub("", bare)):
        return "rain", 0
    rest = MORE_RAIN.sub("", bare)
    # The two letters of `Rain DE` are a place.
    if rest != bare and vocabulary.SAYS_LITTLE_MORE.fullmatch(rest) and not (len(rest) == 2 and rest.isascii()):
        return "rain", 1
    if name in vocabulary.MORE_SHORT_FOR_RAIN:
        return "rain", 1
    # "Rainier" and "Braintree" are places.
    rainy = any(RAIN.search(word) and (not word.isascii() or RAIN.fullmatch(word)) for word in words)
    if rainy and re.search(r"\d+(h|hr|hours?|d|days?|小時)", name):
        return "other", 0
    if rest != bare and (vocabulary.RUNNING_TOTAL.search(spaced) or vocabulary.RUNNING_TOTAL.match(rest)):
        return "rain_total", 0
    if vocabulary.WEATHER.search(spaced) and not rainy:
        return "weather", 0
    return "other" if vocabulary.OTHER.search(spaced) else "rain_of" if rainy else "unknown", 0


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text)


def find_row(rows: Sequence[Sequence[str]]) -> int | None:
    """Which of a table's first rows is its heading.

    Of those that could be, it is the one that names the most. One that has readings under it beats one that has not.
    """
    best, best_score = None, (False, False, 0, False)
    for at, row in enumerate(rows[:MAX_TITLE_ROWS]):
        named = [cell for cell in row[:MAX_COLUMNS] if cell.strip()]
        # TS opens the row of units that Campbell's loggers put under the heading.
        if best is not None and (named[:1] == ["TS"] or _readings_begin(rows, at, numbers_too=best_score[1])):
            break
        if len(named) < 2 or any(DATE.match(cell) for cell in named):  # "Date:, 2024-07-24" is a title
            continue
        # A sentence is no name, and a number is at most a gauge's.
        short = [cell for cell in named if cell.count(" ") < 8]
        roles = {"unknown" if NUMBER.fullmatch(cell) else understand(cell).role for cell in short} - {"other"}
        roles |= set(roles_by_place(short).values())
        if names_a_time(roles) or ({"lat", "lon"} <= roles and roles & {"station", "name"}):
            score = (has_readings_under(rows, at), names_a_time(roles), len(roles), "rain" in roles)
            if score > best_score:
                best, best_score = at, score
    if not best_score[0] and (above := _row_above_dates(rows[:MAX_TITLE_ROWS])) is not None:
        return above if best is None or above > best + 4 else best
    return best


def roles_by_place(texts: Sequence[str]) -> dict[int, str]:
    """The roles of letters that mean something only beside each other: in YYYY, MM, DD, hh, mm no column is rain."""
    names = [text.strip("# ").lower() for text in texts[:100]]
    roles: dict[int, str] = {}
    for at in range(1, len(names) - 1):
        if names[at] not in ("mm", "m"):
            continue
        for year, day in ((at - 1, at + 1), (at + 1, at - 1)):
            if re.fullmatch(r".*yyyy|yy?|year|yr", names[year]) and names[day] in ("dd", "d", "day"):
                roles |= {year: "year", at: "month", day: "day"}
        if names[at - 1] == "hh" and any(understand(text).role == "rain" for text in texts[at + 1 : 100]):
            roles[at] = "minute"
    for at in [at + 1 for at, role in roles.items() if role == "day" and names[at + 1 : at + 2] in (["h"], ["hh24"])]:
        roles[at] = "hour"
        if re.fullmatch(r"mi\b.*|mn|min", "".join(names[at + 1 : at + 2])):
            roles[at + 1] = "minute"
    return roles


def names_a_time(roles: set[str]) -> bool:
    """Whether columns with these roles can give each row a date."""
    return bool(
        roles & {"time", "date", "spare_time"}
        or {"year", "month", "day"} <= roles
        or {"year", "day_of_year"} <= roles
        or ("rain" in roles and roles & {"day", "start", "end"})
    )


def has_readings_under(rows: Sequence[Sequence[str]], at: int) -> bool:
    """Whether one of the next few rows is a reading, and is about as wide as this row."""
    filled = (row for row in rows[at + 1 : at + 20] if any(cell.strip() for cell in row))
    return any(abs(len(row) - len(rows[at])) <= 1 and is_reading(row) for row in islice(filled, 5))


def is_reading(row: Sequence[str]) -> bool:
    """Whether a row has a date, or several numbers, as no title or heading has."""
    return any(map(DATE.match, row[:12])) or sum(NUMBER.fullmatch(cell) is not None for cell in row[:12]) >= 2


def _readings_begin(rows: Sequence[Sequence[str]], at: int, *, numbers_too: bool) -> bool:
    """One dated row may be a line of the preamble; two running are readings."""
    filled = ([cell for cell in row[:20] if cell.strip()] for row in rows[at : at + 4])
    pair = list(islice(filter(None, filled), 2))
    return bool(pair) and all(any(map(DATE.match, row[:3])) or (numbers_too and is_reading(row[:4])) for row in pair)


def _row_above_dates(rows: Sequence[Sequence[str]]) -> int | None:
    """A column of dates needs no name that is known here, or any at all, if it is the first or the rain is named."""
    for at, (above, row) in enumerate(pairwise(rows)):
        if above and DATE.match(above[0]):
            break
        if len(above) != len(row) or any(map(DATE.match, above)) or not any(cell.strip() for cell in above[1:]):
            continue
        if DATE.match(row[0]) or (any(map(DATE.match, row)) and any(understand(c).role == "rain" for c in above)):
            return at
    return None
