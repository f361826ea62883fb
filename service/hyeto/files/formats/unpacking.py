"""Opening gzip and zip files, within the limits, into a scratch folder."""

import gzip
import lzma
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from hyeto.errors import InvalidInput, TooLarge
from hyeto.files.limits import MAX_ARCHIVE_DEPTH, MAX_ARCHIVE_MEMBERS, MAX_PACKING_RATIO, MIB

# What the standard library raises for an archive that is cut short, corrupt or packed in a way that it lacks.
DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, lzma.LZMAError, EOFError, NotImplementedError, ValueError)


@dataclass(frozen=True)
class Member:
    """A file that holds no further files."""

    path: Path
    name: str  # for messages
    stem: str | None  # the id of its station, if it names none
    among_others: bool = False  # in a folder or an archive, where notes and pictures may lie too
    workbook: bool = False


@dataclass
class Allowance:
    """What is left of the limits for one file and all that is inside it."""

    size_bytes: int
    members: int = MAX_ARCHIVE_MEMBERS

    def spend(self, name: str, size_bytes: int, members: int = 0) -> None:
        """Count what was unpacked, and refuse the file if that passes a limit."""
        self.size_bytes -= size_bytes
        self.members -= members
        if self.members < 0:
            raise TooLarge(f"{name} holds more than the limit of {MAX_ARCHIVE_MEMBERS:,} files.")
        if self.size_bytes < 0:
            raise TooLarge(f"{name} unpacks to more than the limit for its size; split it, or unpack it yourself.")


def stem_of(name: str) -> str:
    """A file's name without the endings that say what kind it is."""
    return re.sub(r"(\.(csv|tsv|tab|txt|dat|json|jsonl|ndjson|xlsx|xlsm))?(\.gz|\.zip)*$", "", name, flags=re.I)


def is_litter(path: PurePosixPath | Path) -> bool:
    """What operating systems and spreadsheets leave beside people's files."""
    return any(part.startswith((".", "~$", "__MACOSX", "Thumbs.db")) and part != ".." for part in path.parts)


def unpack(member: Member, limit_bytes: int) -> Iterator[Member]:
    """The file itself, or each file inside it. An unpacked file lasts until the next is asked for."""
    allowed = min(limit_bytes, max(32 * MIB, MAX_PACKING_RATIO * member.path.stat().st_size))
    return _unpack(member, Allowance(allowed), 0)


def _unpack(member: Member, allowance: Allowance, depth: int) -> Iterator[Member]:
    with member.path.open("rb") as file:
        magic = file.read(4)
    if not magic.startswith((b"\x1f\x8b", b"PK\x03\x04", b"PK\x05\x06")):
        yield member
        return
    if depth > MAX_ARCHIVE_DEPTH:
        raise TooLarge(f"{member.name} is packed more than the limit of {MAX_ARCHIVE_DEPTH} archives deep.")
    with tempfile.TemporaryDirectory(prefix="hyeto-") as scratch:
        opened = _from_zip if magic.startswith(b"PK") else _from_gzip
        try:
            for inner in opened(member, Path(scratch), allowance):
                if not inner.workbook and depth == MAX_ARCHIVE_DEPTH:
                    raise TooLarge(f"{member.name} is packed more than the limit of {depth} archives deep.")
                yield from [inner] if inner.workbook else _unpack(inner, allowance, depth + 1)
        except DAMAGE as error:
            raise InvalidInput(f"{member.name} is a damaged or incomplete archive ({error}).") from None


def _from_gzip(member: Member, scratch: Path, allowance: Allowance) -> Iterator[Member]:
    path = scratch_path(scratch, re.sub(r"\.gz$", "", member.path.name, flags=re.I))
    with gzip.GzipFile(member.path) as packed, path.open("wb") as file:
        while block := packed.read(MIB):
            allowance.spend(member.name, len(block))
            file.write(block)
    yield Member(path, member.name, member.stem, member.among_others)


def _from_zip(member: Member, scratch: Path, allowance: Allowance) -> Iterator[Member]:
    with zipfile.ZipFile(member.path) as archive:
        # zipfile never gives more bytes than an entry declares.
        allowance.spend(member.name, sum(entry.file_size for entry in archive.infolist()), len(archive.infolist()))
        if "xl/workbook.xml" in archive.namelist():
            yield Member(member.path, member.name, member.stem, member.among_others, workbook=True)
            return
        if "content.xml" in archive.namelist():
            raise InvalidInput(f"{member.name} is an OpenDocument file; save it as xlsx or CSV.")
        entries = [e for e in archive.infolist() if not e.is_dir() and not is_litter(PurePosixPath(e.filename))]
        for entry in sorted(entries, key=lambda entry: entry.filename):
            if entry.flag_bits & 1:
                raise InvalidInput(f"{member.name} needs a password; unpack it yourself.")
            inner = _entry_name(entry)
            path = scratch_path(scratch, inner)
            with archive.open(entry) as packed, path.open("wb") as file:
                shutil.copyfileobj(packed, file)
            stem = stem_of(PurePosixPath(inner).name)
            yield Member(path, f"{member.name}/{inner}", stem, member.among_others or len(entries) > 1)
            path.unlink()


def _entry_name(entry: zipfile.ZipInfo) -> str:
    """Without the UTF-8 flag, a name is in whatever encoding the packer's machine used."""
    if not entry.flag_bits & 0x800:
        for codec in ("utf-8", "cp950"):
            try:
                return entry.filename.encode("cp437").decode(codec).replace("\\", "/")
            except UnicodeError:
                continue
    return entry.filename.replace("\\", "/")


def scratch_path(scratch: Path, name: str) -> Path:
    """A safe path that keeps the file's own name, from which a provider's reader may take a date or a version."""
    safe = re.sub(r"[^A-Za-z0-9._-]", "_", PurePosixPath(name).name)[-200:]
    return scratch / (safe if safe.strip(".") else "file")
