"""Refusals and notes that a flag settles.

Each is worded `CAUSE; give --flag ...`. So a request can be told the parameter, and a page can show the cause beside a
field of its form.
"""

import re
from collections.abc import Sequence

from hyeto.errors import InvalidInput
from hyeto.observations.options import ReadOptions

_FLAG = re.compile(rf"(?<![^ (])--({'|'.join(name.replace('_', '-') for name in ReadOptions.model_fields)})\b")


class Question(InvalidInput):
    """A refusal that a flag settles. `preview` is the table's heading, if it has one, and a few of its rows."""

    def __init__(self, message: str, preview: Sequence[Sequence[str]] = (), headed: bool = False) -> None:
        super().__init__(message)
        self.preview, self.headed = preview, headed


def options_in(sentence: str) -> list[str]:
    """The fields of `ReadOptions` whose flags a sentence names."""
    return list(dict.fromkeys(flag.replace("-", "_") for flag in _FLAG.findall(sentence)))


def cause_of(sentence: str) -> str:
    """The sentence without its advice on flags. Any flag that is part of the cause becomes plain words."""
    if flag := _FLAG.search(sentence):
        advice = [found.start() for found in re.finditer("; |: give ", sentence[: flag.start()])]
        sentence = f"{sentence[: advice[-1]]}." if advice else sentence
    return _FLAG.sub(lambda found: found[1].replace("-", " "), sentence)
