"""Delft-FEWS PI-XML: a table for each series of rain, flow or level."""

import re
from collections.abc import Iterator
from functools import partial
from xml.etree import ElementTree

from hyeto.errors import InvalidInput
from hyeto.files import layouts
from hyeto.files.formats.unpacking import Member
from hyeto.files.report import Understanding
from hyeto.files.structure import headings
from hyeto.files.table import NoReadings, Rows, Table, in_chunks, shown
from hyeto.files.times import zones
from hyeto.observations.options import ReadOptions

# By custom, a parameter's id is the quantity's letter, a dot, and how it was found: P.obs, Q.sim, H.meting.
_LETTERS = {"p": "rain", "q": "flow", "h": "level"}
_ROLES = {"rain": "rain", "rain_of": "rain", "flow_m3s": "flow", "level_m": "level"}
_NOT_OBSERVED = re.compile(r"(?<![a-z])(fc|fcst|forecast|sim\w*|nwp|voorsp\w*|verwacht\w*)(?![a-z])", re.I)
_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86400}


def is_xml(head: str) -> bool:
    """Whether a file's first characters are those of XML or HTML."""
    return re.match(r"[\s\ufeff]*<(\?xml|!|\w+(:\w+)?[\s>])", head) is not None


def read(member: Member, codec: str, options: ReadOptions, understood: Understanding) -> Iterator[Table]:
    """One series is held at a time."""
    zone, read_already, passed_over = "", dict[tuple[str, str], str](), dict[str, None]()
    for element in _elements(member, codec):
        if element.tag == "timeZone":
            zone = _offset(element.text or "", member.name)
        elif element.tag == "series":
            header = {child.tag: (child.text or "").strip() for child in element.iterfind("header/*")}
            parameter, station = header.get("parameterId", ""), header.get("locationId", "")
            if (quantity := _quantity(header, options)) is None:
                passed_over[shown(parameter)] = None
                understood.note(
                    f"The series of {shown(parameter)} is no observed rain, flow or level, and was not read."
                )
            elif (other := read_already.setdefault((station, quantity), parameter)) != parameter:
                cause = f"{shown(station)} has two series of {quantity}, {shown(other)} and {shown(parameter)}"
                advice = "give --rain-column with one of them" if quantity == "rain" else "leave one out"
                raise InvalidInput(f"{member.name}: {cause}; {advice}.")
            elif element.find("event") is not None:
                rows = _rows(element, header, quantity, zone)
                name, chunks = f"{member.name}, {parameter} of {station}", partial(_chunks, rows)
                yield Table(name, "XML", "event", member.stem, chunks, heading_at=0, layout=layouts.PI_XML)
            element.clear()
    if not read_already:
        advice = f"; give --rain-column if one of {', '.join(list(passed_over)[:12])} is rain" if passed_over else ""
        raise NoReadings(f"{member.name} holds no series that is known to be observed rain, flow or level{advice}.")


def _elements(member: Member, codec: str) -> Iterator[ElementTree.Element]:
    """Each element as it ends, without its namespace."""
    with member.path.open(encoding=codec) as file:
        head = file.read(4096)
        # A document type could define entities that expand without end. PI-XML has none.
        if not re.match(r"(?s)[\s\ufeff]*(<\?.*?\?>\s*|<!--.*?-->\s*)*+<(\w+:)?TimeSeries[\s>]", head):
            raise NoReadings(f"{member.name} is XML or HTML, but not a time series in PI-XML; save its table as CSV.")
        file.seek(0)
        try:
            for _, element in ElementTree.iterparse(file):
                element.tag = element.tag.rpartition("}")[2]
                yield element
        except ElementTree.ParseError as error:
            raise InvalidInput(f"{member.name} is not valid XML ({error}).") from None


def _offset(hours: str, name: str) -> str:
    if not re.fullmatch(r"\s*[-+]?\d\d?(\.\d*)?\s*", hours):
        raise InvalidInput(f"{name}: its timeZone, {shown(hours)}, is not a number of hours.")
    return zones.spelled(round(float(hours) * 3600))


def _quantity(header: dict[str, str], options: ReadOptions) -> str | None:
    parameter = header.get("parameterId", "")
    if options.rain_column and options.rain_column.lower() == parameter.lower():
        return "rain"
    if _NOT_OBSERVED.search(parameter) or header.keys() & {"ensembleId", "ensembleMemberIndex", "ensembleMemberId"}:
        return None
    first_word = re.split(r"[._ -]", parameter)[0].lower()
    quantity = _LETTERS.get(first_word) or _ROLES.get(headings.understand(first_word).role)
    if quantity == "rain" and (options.rain_column or headings.understand(f"p ({header.get('units')})").role != "rain"):
        return None
    return quantity


def _rows(series: ElementTree.Element, header: dict[str, str], quantity: str, zone: str) -> list[list[str]]:
    unit = re.sub("(?i)^m[ +]?(nap|ad|aod|msl)$", "m", header.get("units", ""))
    names = ["station", "name", "lat", "lon", "step", "time", f"{quantity} ({unit})" if unit else quantity, "flag"]
    spacing = next((element.attrib for element in series.iterfind("header/timeStep")), {})
    multiplier = spacing.get("multiplier", "1")
    seconds = _SECONDS.get(spacing.get("unit", ""), 0) * (int(multiplier[:9]) if multiplier.isdecimal() else 0)
    place = [header.get(tag, "") for tag in ("locationId", "stationName", "lat", "lon")]
    place.append({3600: "hourly", 86400: "daily"}.get(seconds, ""))
    missing = _as_number(header.get("missVal", ""))

    def row(event: ElementTree.Element) -> list[str]:
        value, flag = event.get("value", ""), event.get("flag", "")
        lost = _as_number(value) == missing or (quantity != "rain" and flag in ("6", "7", "8", "9"))
        return [*place, f"{event.get('date', '')}T{event.get('time', '')}{zone}", "NaN" if lost else value, flag]

    return [names, *map(row, series.iterfind("event"))]


def _as_number(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _chunks(rows: list[list[str]]) -> Iterator[Rows]:
    return in_chunks(enumerate(rows))
