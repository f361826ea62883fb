"""A throwaway install of Hyeto, driven by its command as a user would drive it."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w


class Failed(SystemExit):
    """Holds what the command said."""


class Took(NamedTuple):
    """Seconds. On a busy machine, the processor's are the better guide to what an idle one would take."""

    clock_s: float
    processor_s: float


@dataclass(frozen=True)
class Install:
    folder: Path

    def run(self, *arguments: object) -> Took:
        """Runs one command, and exits with its message if it fails."""
        words = [str(argument) for argument in arguments]
        print("hyeto", *words, file=sys.stderr, flush=True)
        environment = {name: value for name, value in os.environ.items() if not name.startswith("HYETO_")}
        environment |= {"HYETO_HOME": str(self.folder / "home"), "HYETO_FEEDS": "off"}
        began, before = time.perf_counter(), os.times()
        done = subprocess.run([sys.executable, "-m", "hyeto", *words], env=environment, capture_output=True, text=True)
        if done.returncode:
            raise Failed(done.stderr.strip())
        after = os.times()
        used_s = after.children_user + after.children_system - before.children_user - before.children_system
        return Took(time.perf_counter() - began, used_s)

    def add_basin(self, definition: dict[str, Any]) -> str:
        """Adds a basin from its definition, and gives its id."""
        path = self.folder / "basin.toml"
        path.write_text(tomli_w.dumps(definition), "utf-8")
        self.run("basin", "add", path)
        return str(definition["id"])

    def backtest(self, basin: str, step: str, first: str, last: str, out: Path) -> Took:
        return self.run("backtest", basin, "--step", step, "--from", first, "--to", last, "--out", out)


@contextmanager
def temporary() -> Iterator[Install]:
    with tempfile.TemporaryDirectory(prefix="hyeto-") as folder:
        yield Install(Path(folder))


def parser(description: str | None) -> argparse.ArgumentParser:
    made = argparse.ArgumentParser(description=description)
    made.add_argument("--reference", type=_reference, default="../shared", help="the folder with records/ and tools/")
    return made


def _reference(text: str) -> Path:
    if not (Path(text) / "records").is_dir():
        raise argparse.ArgumentTypeError(f"{text} has no records/ folder")
    return Path(text)


def table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Markdown, as the docs quote it."""
    lines = [heads, ["---"] * len(heads), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def shown(value: float | None, digits: int = 2) -> str:
    return "–" if value is None else f"{value:z,.{digits}f}"
