"""The way in for files on disk, uploads and posted lists. All of one call is stored, or none of it."""

import io
import re
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import BinaryIO

import sqlalchemy as sa

from hyeto.errors import InvalidInput, TooLarge
from hyeto.feeds import storing
from hyeto.feeds.parsed import Extra
from hyeto.files import questions, tabular
from hyeto.files.formats import decoding, delimited, documents, pi_xml, unpacking, workbook
from hyeto.files.formats.unpacking import Member
from hyeto.files.limits import MAX_BODY_BYTES, MAX_UNPACKED_BYTES, MAX_UNPACKED_UPLOAD_BYTES, MIB
from hyeto.files.report import Report, Understanding
from hyeto.files.table import NoReadings, Table
from hyeto.files.times import zones
from hyeto.observations.batch import Batch, from_readings
from hyeto.observations.options import ReadOptions
from hyeto.observations.readings import Readings, Stored
from hyeto.observations.store import store
from hyeto.providers import formats

# Adds notes that need more than the readings. It runs while they are stored, in a dry run too.
Annotate = Callable[[sa.Connection, Stored], Iterable[str]]


def import_paths(
    connection: sa.Connection,
    paths: Sequence[Path],
    options: ReadOptions,
    *,
    dry_run: bool = False,
    annotate: Annotate | None = None,
) -> Report:
    """Store the readings in files and folders."""
    members = [member for path in paths for member in _members(path)]
    return _store(connection, Reading(options, "import", MAX_UNPACKED_BYTES), members, dry_run, annotate)


def take_in(
    connection: sa.Connection,
    body: bytes | BinaryIO,
    name: str,
    options: ReadOptions,
    *,
    source: str = "api",
    dry_run: bool = False,
    annotate: Annotate | None = None,
) -> Report:
    """Store the readings in a request's body, which is a JSON list or any file that `import_paths` reads.

    A `name` with an extension is the file's own, and names the station if nothing else does.
    """
    name = re.sub(r"[\x00-\x1f]", "", re.split(r"[/\\]", name)[-1])[:200] or "body"
    with tempfile.TemporaryDirectory(prefix="hyeto-") as scratch:
        path = unpacking.scratch_path(Path(scratch), name)
        with path.open("wb") as file:
            shutil.copyfileobj(io.BytesIO(body) if isinstance(body, bytes | bytearray) else body, file)
        if path.stat().st_size > MAX_BODY_BYTES:
            raise TooLarge(f"{name} is over the limit of {MAX_BODY_BYTES // MIB} MiB; pack it, or use `hyeto import`.")
        member = Member(path, name, unpacking.stem_of(name) if "." in name else None)
        try:
            return _store(connection, Reading(options, source, MAX_UNPACKED_UPLOAD_BYTES), [member], dry_run, annotate)
        except InvalidInput as error:
            error.args = (_with_parameters(str(error)),)
            raise


def _with_parameters(message: str) -> str:
    """Name the query parameter beside the flag that a message asks for."""
    if not (names := [f"`{name}`" for name in questions.options_in(message)]):
        return message
    return f"{message.rstrip('.')} (in a request, the query parameter{'s' * (len(names) > 1)} {' and '.join(names)})."


def _members(path: Path) -> list[Member]:
    if not path.is_dir():
        path.stat()
        return [Member(path, str(path), unpacking.stem_of(path.name))]
    files = [f for f in sorted(path.rglob("*")) if f.is_file() and not unpacking.is_litter(f.relative_to(path))]
    if not files:
        raise InvalidInput(f"{path} is an empty folder.")
    return [Member(file, str(file), unpacking.stem_of(file.name), among_others=True) for file in files]


def _store(
    connection: sa.Connection, reading: "Reading", members: list[Member], dry_run: bool, annotate: Annotate | None
) -> Report:
    # A dry run does it all and takes it back: only so can it tell what is new, and what the neighbours make of it.
    with connection.begin_nested() if dry_run else nullcontext() as trial:
        stored = store(connection, reading.of(members))
        for sentence in storing.keep(connection, reading.extras):
            reading.understood.note(sentence)
        for sentence in annotate(connection, stored) if annotate else ():
            reading.understood.note(sentence)
        if trial:
            trial.rollback()
    return Report.of(stored, reading.understood, dry_run)


class Reading:
    """One pass over some files."""

    def __init__(self, options: ReadOptions, source: str, limit_bytes: int) -> None:
        if (options.lat is None) != (options.lon is None):
            raise InvalidInput("Give --lat and --lon together.")
        if options.timezone:
            zones.named(options.timezone)
        self.options, self.source, self.limit_bytes = options, source, limit_bytes
        self.understood = Understanding()
        self.providers_files = 0
        self.extras: list[Extra] = []
        self.passed_over: list[InvalidInput] = []

    def of(self, members: Iterable[Member]) -> Iterator[Batch]:
        """The readings of these files, and of all that they hold."""
        for packed in members:
            for member in unpacking.unpack(packed, self.limit_bytes):
                try:
                    for batch in self._file(member):
                        self.understood.rain.add(batch)
                        yield batch
                except (NoReadings, decoding.NotText) as error:
                    if not member.among_others:
                        raise
                    self.passed_over.append(error)
        if not self.understood.formats and not self.providers_files:
            raise self.passed_over[0] if self.passed_over else InvalidInput("The archive holds no files.")
        for cause in self.passed_over:
            self.understood.note(f"Skipped: {cause}")

    def _file(self, member: Member) -> Iterator[Batch]:
        with member.path.open("rb") as file:
            old_workbook = workbook.is_xls(file.read(4))
        if member.workbook or old_workbook:
            for table in workbook.read_xls(member) if old_workbook else workbook.read(member):
                try:
                    yield from self._table(table)
                except NoReadings as error:
                    self.passed_over.append(error)
        elif (provided := formats.parse(member.path, self.options, self.extras)) is not None:
            yield from self._provided(provided)
        else:
            for table in self._text_tables(member):
                yield from self._table(table)

    def _provided(self, provided: Iterable[Readings]) -> Iterator[Batch]:
        self.providers_files += 1
        for readings in provided:
            self.understood.formats.add(readings.source)
            if "precip_mm" in readings.frame:
                self.understood.units.add("mm")
            yield from_readings(readings)

    def _table(self, table: Table) -> Iterator[Batch]:
        # In a document that has a layout of its own, the flag has already chosen the series.
        options = self.options.model_copy(update={"rain_column": None}) if table.layout else self.options
        return tabular.read(table, options, self.source, self.understood)

    def _text_tables(self, member: Member) -> Iterator[Table]:
        with member.path.open("rb") as file:
            codec = decoding.detect(file, member.name, self.options.encoding)
        with member.path.open(encoding=codec) as text:
            head = text.read(4096)
        if documents.is_json(head):
            yield from documents.read(member, codec)
            self.understood.formats.add("JSON")  # An empty list is a post with nothing to say.
        elif pi_xml.is_xml(head):
            yield from pi_xml.read(member, codec, self.options, self.understood)
        else:
            yield delimited.read(member, codec, len(self.options.column_names))
