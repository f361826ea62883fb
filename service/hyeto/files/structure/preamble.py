"""What the lines above a table's heading say about its columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from hyeto.files.structure import headings, vocabulary

_MM = r"(?:mm|millimet(?:er|re)s?|毫米|公釐)"
_INCH = r"(?:inch(?:es)?|英吋)"
_AFTER_A_LABEL = r"(?:[(\[] ?|(?:units?|unite|unidade?|einheit|單位)\W{1,3})"
# The first of these to match at a place names the unit. A month, as in DD.MM.YYYY or MM=month, is none.
_UNIT = re.compile(
    rf"(?P<tenths>(?<![\d<.])(?:0[.,]1|1/10(?:th)?|tenths?(?: of)?(?: an?)?|zehntel|decimas de|dixiemes de) ?{_MM}"
    r"|mm ?(?:/|\*|x) ?10(?! ?min)\b)|"
    rf"(?P<hundredths>(?<![\d<.])(?:0[.,]01|1/100(?:th)?|hundredths?(?: of)?(?: an)?) ?(?:{_INCH}|in\b))|"
    rf"(?P<mm>(?<![a-z/.-])(?<!h:){_MM}(?:/(?:day|d|hour|hr|h))?(?![a-z/:-]|\.y| ?=))|"
    rf"(?P<inches>(?<![a-z\d-])(?<!\d ){_INCH}(?![a-z-])|{_AFTER_A_LABEL}in(?= ?[)\]]|\W*$))|"
    rf"(?P<cm>{_AFTER_A_LABEL}cm(?= ?[)\]]|\W*$)|\bin (?:cm|centimet(?:er|re)s)\b)|"
    rf"(?P<m>{_AFTER_A_LABEL}(?:m|met(?:er|re)s)(?= ?[)\]]|\W*$)|\bin (?:m|met(?:er|re)s)\b)"
)
_UNITS = {"tenths": "0.1 mm", "hundredths": "0.01 in", "mm": "mm", "inches": "in", "cm": "cm", "m": "m"}
_ABOUT_RAIN = re.compile(rf"(?<![a-z])(?:{vocabulary.RAIN.pattern}|강수|осадк)|etmaalsom")
_NOT_AN_AMOUNT = re.compile(r"\b(max\w*|highest|hoogste|duration|duur|rate|intensity|code|flag|quality|probability)\b")
_OF_THE_SITE = re.compile(r"elev|altit|height|海拔|高程|snow")


@dataclass(frozen=True)
class Preamble:
    """The lines above the heading."""

    lines: Sequence[str] = ()

    def definition(self, heading: str) -> str | None:
        """What follows the heading on the line that explains it, as in `RH = rain of the hour (in 0.1 mm)`."""
        if not self.lines or not (name := heading.strip("# ")):
            return None
        opening = re.compile(rf"(?:long_name)?[\W\d]*?(?<!\w){re.escape(name)}(?:\s*[=:,\t]|\s+-\s|\s\s)(.*[^\W\d].*)")
        found = next(filter(None, (opening.match(line[:500]) for line in self.lines if name in line)), None)
        return headings.folded(found[1]) if found else None

    def calls_it_rain(self, heading: str) -> bool | None:
        """Whether the heading is explained as an amount of rain. None if it is not explained as any measure."""
        if (text := self.definition(heading)) is None:
            return None
        if _ABOUT_RAIN.search(text):
            return None if not _UNIT.search(text) else not _NOT_AN_AMOUNT.search(text)
        return False if re.search(r"press|druk|druck|hpa|temp|humid|wind", text) else None

    def units(self, heading: str) -> set[str]:
        """The units that may be a column's: that of its own line, or else of the lines on rain, or else of any."""
        if found := _UNIT.search(self.definition(heading) or ""):
            return {_UNITS[str(found.lastgroup)]}
        lines = [headings.folded(line[:500]) for line in self.lines]
        on_rain = [line for line in lines if _ABOUT_RAIN.search(line) or re.match(r"\W*(unit|einheit|單位)", line)]
        for some in (on_rain, lines):
            units = {
                _UNITS[str(found.lastgroup)]
                for line in some
                if (found := _UNIT.search(line))
                and not (found.lastgroup in ("m", "cm") and _OF_THE_SITE.search(line))
                and not (found.lastgroup == "m" and some is lines)
            }
            if units:
                return units
        return set()

    def period_s(self, heading: str) -> int | None:
        """The span in the unit of a column's own line, as in `mm/day`."""
        found = _UNIT.search(self.definition(heading) or "")
        return headings.period_s(found[0]) if found else None

    def minus_one_is_trace(self) -> bool | None:
        """Whether -1 is said to be a trace, or to be missing. None if nothing is said of it."""
        for line in map(headings.folded, self.lines):
            if found := re.search(r"(.{0,20})(?<![\w.])-1(?:\.0)?(?![\w.]\d|\d)(.{0,25})", line):
                for text in (found[2], found[1]):
                    if meaning := re.search(r"(trace|<|less than|spur|微量|雨跡)|missing|no data|fehl|缺", text):
                        return bool(meaning[1])
        return None
