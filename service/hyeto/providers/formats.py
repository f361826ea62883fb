"""Providers' files on disk, recognised by their first bytes whatever they are called."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from hyeto.errors import InvalidInput
from hyeto.feeds import decoding
from hyeto.feeds.failures import OtherFormat
from hyeto.feeds.parsed import CountyWarnings, Extra, IndexSeries, Parsed, RainForecast, RunTable
from hyeto.feeds.spec import FileFormat, load
from hyeto.observations.options import ReadOptions
from hyeto.observations.readings import Readings
from hyeto.providers.catalogue import FORMATS

_HEAD_BYTES = 4096


def parse(path: Path, options: ReadOptions, extras: list[Extra] | None = None) -> Iterator[Readings] | None:
    """The readings in a provider's file, or None if it is not one.

    Whatever else it holds is added to `extras`, for `storing.keep` once the readings are stored.
    """
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    text = decoding.text_of(head)
    possible = [each for each in FORMATS if isinstance(each.signature, bytes) and re.match(each.signature, head)]
    possible = possible or _text_formats(text)
    return _readings(path, options, extras, possible) if possible else None


def _text_formats(text: str) -> list[FileFormat]:
    table = decoding.table_of(text)
    return [
        each
        for each in FORMATS
        if (isinstance(each.signature, str) and re.search(each.signature, table, re.DOTALL))
        or (callable(each.signature) and each.signature(text))
    ]


def _readings(
    path: Path, options: ReadOptions, extras: list[Extra] | None, possible: Sequence[FileFormat]
) -> Iterator[Readings]:
    kind, parsed = _read(path, options, possible)
    for item in parsed:
        if isinstance(item, Readings):
            yield item
        elif extras is not None:
            extras.append(item)
        elif isinstance(item, IndexSeries | RainForecast | RunTable | CountyWarnings):
            raise InvalidInput(f"{path.name} is {kind}, not readings: bring it in with `hyeto import`.")


def _read(path: Path, options: ReadOptions, possible: Sequence[FileFormat]) -> tuple[str, list[Parsed]]:
    for each in possible:
        with suppress(OtherFormat), decoding.readable(path.name, each.kind):
            return each.kind, list(load(each.reader)(path, options))
    raise InvalidInput(f"{path.name} is not {' or '.join(each.kind for each in possible)}.")
