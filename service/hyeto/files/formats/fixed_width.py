"""Text whose columns are aligned, in which a heading may be two words and a cell may be blank."""

import re
from bisect import bisect
from dataclasses import dataclass
from itertools import pairwise

from hyeto.files.structure import headings

_WORD = re.compile(r"\S+")
_RULE = re.compile(r"[-= ]+\n?")


@dataclass(frozen=True)
class Ruler:
    """`bounds` are the places in a line at which one column ends and the next begins."""

    heading_at: int
    bounds: list[float]

    def cells(self, line: str) -> list[str]:
        """Each word goes to the column that holds its middle, so a long number is never cut in two."""
        words: list[list[str]] = [[] for _ in range(len(self.bounds) + 1)]
        for word in _WORD.finditer(line):
            words[bisect(self.bounds, (word.start() + word.end()) / 2)].append(word[0])
        return [" ".join(each) for each in words]


def find(top: list[str]) -> Ruler | None:
    """The columns of a file's first lines. None if spaces alone part them well, or if they are not aligned."""
    rows = [line.split() for line in top]
    if (at := headings.find_row(rows)) is None:
        return None
    readings = [line for line, row in zip(top[at + 1 :], rows[at + 1 :], strict=True) if headings.is_reading(row)]
    names = [word for word in rows[at] if word != "#"]
    widths = {len(re.sub(r"(?i) +(?=\d\d?:\d\d|[ap]m\b)", "_", line).split()) for line in readings}
    if not readings or widths == {len(names)} or {len(line.split()) for line in readings} == {len(names)}:
        return None
    heading, rule = top[at], top[at + 1] if _RULE.fullmatch(top[at + 1]) and len(rows[at + 1]) > 1 else ""
    spans: list[list[int]] = []
    for start, end in _inked([heading, rule, *readings]):
        unnamed = not heading[start:end].strip()
        second_word = (
            spans and start - spans[-1][1] == 1 and not any(line[start:end].strip() for line in [rule, *readings])
        )
        if spans and (unnamed or second_word):
            spans[-1][1] = end
        else:
            spans.append([start, end])
    ruler = Ruler(at, [(left[1] + right[0]) / 2 for left, right in pairwise(spans)])
    return ruler if headings.find_row([ruler.cells(heading)]) is not None else None


def _inked(lines: list[str]) -> list[tuple[int, int]]:
    """The spans in which any of the lines has a character."""
    mask = bytearray(b" " * max(map(len, lines)))
    for line in lines:
        for word in _WORD.finditer(line):
            mask[word.start() : word.end()] = b"x" * len(word[0])
    return [found.span() for found in re.finditer(b"x+", mask)]
