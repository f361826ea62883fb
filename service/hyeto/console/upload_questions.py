"""What the upload page asks when a file is refused, or read, for want of an answer."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from hyeto.errors import InvalidInput
from hyeto.files import questions
from hyeto.translation import N_

# By the field of `ReadOptions` that takes the answer.
_QUESTIONS = {
    "timezone": N_("In which time zone are these times?"),
    "units": N_("In which unit is the rain?"),
    "step": N_("Is each row the rain of an hour or of a day?"),
    "station": N_("Which station is this?"),
    "date_order": N_("In which order are the dates written?"),
    "stamped": N_("Which end of its interval does a time mark?"),
    "decimal": N_("Which decimal mark does the file use?"),
    "encoding": N_("In which encoding is the text?"),
    "rain_column": N_("Which column holds the rain?"),
    "station_column": N_("Which column names the station?"),
    "columns": N_("What does each column hold?"),
    "values": N_("What does each row hold?"),
    "tip_mm": N_("How many millimetres is one tip?"),
    "absent": N_("What do the steps mean that are left out or blank?"),
}


@dataclass(frozen=True)
class Asked:
    """`questions` has the text for each field. `example` is what the reader would put in a box of text."""

    questions: dict[str, str]
    example: str = ""
    heading: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()

    @classmethod
    def by(cls, error: InvalidInput) -> "Asked":
        """What settles a refusal, with the first rows of the table if it was read that far."""
        guess = re.search(r"(?:such as --columns|give --timezone) (\S*[,:]\S*[\w-])", str(error))
        preview = list(error.preview) if isinstance(error, questions.Question) else []
        heading = preview.pop(0) if isinstance(error, questions.Question) and error.headed else ()
        return cls(_questions([str(error)]), guess[1] if guess else "", heading, preview)

    @classmethod
    def after(cls, notes: Sequence[str]) -> "Asked":
        """What would change the assumptions that a report tells of."""
        return cls(_questions(notes))


def _questions(sentences: Sequence[str]) -> dict[str, str]:
    names = (name for sentence in sentences for name in questions.options_in(sentence))
    return {name: _QUESTIONS[name] for name in names if name in _QUESTIONS}
