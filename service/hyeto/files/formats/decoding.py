"""Bytes to text, for every file that a person may have saved."""

import codecs
import io
import re
from contextlib import suppress
from functools import partial
from typing import BinaryIO

from hyeto.errors import InvalidInput

_BLOCK_BYTES = 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BIG5_CHARACTER = re.compile(rb"[\x81-\xfe].", re.DOTALL)
_CONTROL_BYTE = re.compile(rb"[\x00-\x08\x0e-\x19\x1b-\x1f]")
NAMES = {"cp950": "Big5", "cp1252": "Windows-1252"}


class NotText(InvalidInput):
    """The bytes are text in no encoding."""


def decode(data: bytes, name: str) -> str:
    """The text of a small file in UTF-8, UTF-16, Big5 or Windows-1252, less its byte-order mark, with \\n line ends."""
    text = data.decode(detect(io.BytesIO(data), name, remedy="save it as UTF-8"))
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def detect(
    file: BinaryIO,
    name: str,
    given: str | None = None,
    remedy: str = "give --encoding, such as cp932, cp949, gbk or cp1251",
) -> str:
    """A codec that decodes the whole file. A byte-order mark outranks the encoding given."""
    file.seek(0)
    head = file.read(4096)
    marked = next((codec for mark, codec in _MARKS if head.startswith(mark)), None)
    if codec := marked or (_known(given) if given else _unmarked_utf16(head) or _declared(head)):
        if (line := _first_bad_line(file, codec)) is not None:
            raise InvalidInput(f"{name}, line {line}: the text is not valid {NAMES.get(codec, codec.upper())}.")
        return codec
    if _CONTROL_BYTE.search(head) or head.startswith(b"%PDF-"):
        raise NotText(f"{name} is not text, nor any other kind of file that Hyeto reads.")
    if (line := _first_bad_line(file, "utf-8")) is None:
        return "utf-8"
    sample = _lines_beyond_ascii(file)
    if _reads_as_chinese(sample) and _first_bad_line(file, "cp950") is None:
        return "cp950"
    if _reads_as_western(sample) and _first_bad_line(file, "cp1252") is None:
        return "cp1252"
    raise InvalidInput(f"{name}, line {line}: the encoding is not UTF-8, UTF-16, Big5 or Windows-1252; {remedy}.")


def _known(encoding: str) -> str:
    try:
        codec = codecs.lookup(encoding).name
        io.TextIOWrapper(io.BytesIO(), codec)  # Refuses codecs that are not for text, such as zlib.
    except (LookupError, ValueError):
        raise InvalidInput(f"--encoding {encoding[:40]!r} is not an encoding such as utf-8, big5 or cp1252.") from None
    return "cp950" if codec == "big5" else codec


def _declared(head: bytes) -> str | None:
    """The encoding that XML names. One that the bytes can show is left to them, since editors keep an old name."""
    if found := re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""", head):
        with suppress(InvalidInput):
            codec = _known(re.sub("(?i)^windows-(?=9)", "cp", found[1].decode()))
            return None if codec.startswith(("utf", "iso8859-1", "cp1252", "ascii")) else codec
    return None


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) / 5, 10 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _first_bad_line(file: BinaryIO, codec: str) -> int | None:
    file.seek(0)
    decoder, line = codecs.getincrementaldecoder(codec)(), 1
    try:
        for block in iter(partial(file.read, _BLOCK_BYTES), b""):
            line += decoder.decode(block).count("\n")
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        return line + error.object[: error.start].count(b"\n")
    except UnicodeError:
        return line
    return None


def _lines_beyond_ascii(file: BinaryIO) -> bytes:
    file.seek(0)
    sample = b""
    while len(sample) < 2**16 and (block := file.read(_BLOCK_BYTES)):
        if not block.isascii():
            sample += b"\n".join(line for line in block.splitlines() if not line.isascii())
    return sample


def _reads_as_chinese(sample: bytes) -> bool:
    """Western text often decodes as Big5 too, but to rare characters that stand alone, or to 蚓 for °C."""
    found = list(_BIG5_CHARACTER.finditer(sample))
    everyday = [match for match in found if 0xA1 <= match[0][0] <= 0xC6]
    ends = {match.end() for match in found}
    telling = any(match[0][1] >= 0xA1 or match.start() in ends for match in everyday)
    # Simplified Chinese and Korean decode as Big5 too, but keep to a quarter of its codes.
    distinct = {match[0] for match in found}
    elsewhere = len(distinct) > 2 and all(lead >= 0xB0 and trail >= 0xA1 for lead, trail in distinct)
    return telling and not elsewhere and len(everyday) >= 0.75 * len(found)


def _reads_as_western(sample: bytes) -> bool:
    """Western words hold their accents one or two at a time, unlike Greek or Cyrillic, and never as UTF-8 does."""
    if re.search(rb"[\xc2-\xc5][\x80-\xbf]", sample):
        return False
    runs = re.findall(rb"[\x80-\xff]+", sample)
    return sum(len(run) for run in runs if len(run) > 2) <= 0.2 * sum(map(len, runs))
