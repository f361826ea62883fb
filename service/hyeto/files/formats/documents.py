"""JSON: a list of objects, one wrapped in an object, an object of columns, a list of rows, or one object a line."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, islice
from typing import Any

import numpy as np

from hyeto.errors import InvalidInput, TooLarge
from hyeto.files.formats import delimited
from hyeto.files.formats.unpacking import Member
from hyeto.files.limits import MAX_JSON_BYTES, MAX_JSON_DEPTH, MAX_JSON_FIELDS, MIB
from hyeto.files.table import NoReadings, Rows, Table, in_chunks

_OPENING = re.compile(r'[\s\ufeff]*(\{\s*("|\}|$)|\[\s*([\[\]{"\d-]|null|true|false|$))')
_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_LINES_AT_A_TIME = 50_000
# Numbers stay as they were written, and go through the same reader as a spreadsheet's.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)


def is_json(head: str) -> bool:
    """Whether a file's first characters are those of JSON."""
    return _OPENING.match(head) is not None


def read(member: Member, codec: str) -> Iterator[Table]:
    """The tables in a JSON file."""
    with member.path.open(encoding=codec) as file:
        if _is_one_object_a_line(file.read(2**16)):
            file.seek(0)
            numbered = enumerate(delimited.lines(delimited.blocks(file, member.name)), 1)
            lines = (pair for pair in numbered if pair[1].strip())
            while some := list(islice(lines, _LINES_AT_A_TIME)):
                yield from _tables(member, "line", ((at, _parse(line, member.name, at)) for at, line in some))
            return
        if member.path.stat().st_size > MAX_JSON_BYTES:
            raise TooLarge(f"{member.name} is over the limit of {MAX_JSON_BYTES // MIB} MiB for JSON; use CSV.")
        file.seek(0)
        document = _parse(file.read().lstrip("\ufeff"), member.name, 1)
    items = _items(document, member.name)
    if items and isinstance(items[0], list):
        rows = [[_text(cell) for cell in (item if isinstance(item, list) else [item])] for item in items]
        yield Table(member.name, "JSON", "item", member.stem, lambda: in_chunks(enumerate(rows, 1)))
    else:
        yield from _tables(member, "item", enumerate(items, 1))


def _is_one_object_a_line(head: str) -> bool:
    return re.match(r"[\s\ufeff]*\{[^\n]*\}[ \t]*\n\s*\{", head) is not None


def _parse(text: str, name: str, line: int) -> Any:
    if text.count("[") + text.count("{") > MAX_JSON_DEPTH:
        brackets = np.frombuffer(_STRING.sub("", text).encode().translate(None, _NOT_BRACKETS), np.uint8)
        if np.cumsum(np.where(brackets & 2, 1, -1), dtype=np.int32).max(initial=0) > MAX_JSON_DEPTH:
            raise TooLarge(f"{name} is nested more than the limit of {MAX_JSON_DEPTH} levels deep.")
    try:
        return _DECODER.decode(text.rstrip())
    except json.JSONDecodeError as error:
        where = f"line {line + error.lineno - 1}, column {error.colno}"
        raise InvalidInput(f"{name}, {where}: this is not valid JSON ({error.msg}).") from None


_NOT_BRACKETS = bytes(byte for byte in range(256) if byte not in b"[]{}")  # Of these, the opening two have bit 2 set.


def _items(document: Any, name: str) -> list[Any]:
    if isinstance(document, list):
        return document
    if document.get("type") in ("FeatureCollection", "Feature", "Polygon", "MultiPolygon"):
        raise NoReadings(f"{name} is GeoJSON, not readings; outlines go to `hyeto basin add`.")
    lists = {key: value for key, value in document.items() if isinstance(value, list)}
    shared = {key: value for key, value in document.items() if not isinstance(value, list | dict)}
    records = {key: value for key, value in lists.items() if value and isinstance(value[0], dict)}
    if len(records) > 1:
        raise InvalidInput(f"{name} holds several lists ({', '.join(list(records)[:5])}); send the readings alone.")
    if len(document) > MAX_JSON_FIELDS:
        raise TooLarge(f"{name} has more than the limit of {MAX_JSON_FIELDS:,} different fields.")
    if records:
        (items,) = records.values()
        return [shared | item if isinstance(item, dict) else item for item in items]
    if len(lists) > 1:
        if len({len(column) for column in lists.values()}) > 1:
            raise InvalidInput(f"{name}: its columns are not all of one length.")
        return [shared | dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    return [document]


def _tables(member: Member, row_word: str, items: Iterable[tuple[int, Any]]) -> Iterator[Table]:
    """One list may mix steps, and `time` with `date`; each mixture is a table of its own."""
    groups: dict[tuple[str, bool], list[tuple[int, dict[str, Any]]]] = defaultdict(list)
    for number, item in items:
        if not isinstance(item, dict):
            raise InvalidInput(f"{member.name}, {row_word} {number}: a reading must be a JSON object.")
        groups[_text(item.get("step")), item.get("date") is None].append((number, item))
    for group in groups.values():
        fields = list({key: None for _, item in group for key, value in item.items() if value is not None})
        # A field that is null throughout still says what was to be measured.
        fields = list(dict.fromkeys([*fields, *(key for key in group[0][1] if key not in ("time", "date"))]))
        if len(fields) > MAX_JSON_FIELDS:
            raise TooLarge(f"{member.name} has more than the limit of {MAX_JSON_FIELDS:,} different fields.")
        yield Table(member.name, "JSON", row_word, member.stem, partial(_chunks, fields, group), strict=True)


def _chunks(fields: list[str], group: list[tuple[int, dict[str, Any]]]) -> Iterator[Rows]:
    rows = ((at, [v if type(v) is str else _text(v) for v in map(item.get, fields)]) for at, item in group)
    return in_chunks(chain([(group[0][0], fields)], rows))


def _text(value: Any) -> str:
    if isinstance(value, list | dict):
        return "\0"  # No reader of cells accepts this, so it is refused in any column that matters.
    return "" if value is None else str(value)
