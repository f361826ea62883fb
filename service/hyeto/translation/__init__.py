"""All translation. The English text is the message id, and a figure in it is a named placeholder: `{total} mm`.

The catalogues are the gettext files in zh-TW/, one for each area of the code. They are merged when Chinese is first
asked for, and need no compiling. A test finds each message that is passed to `translate`, `translate_plural`, `_`,
`gettext`, `ngettext` or `N_`, and demands its Chinese.
"""

import re
from functools import cache
from pathlib import Path
from typing import Literal

Language = Literal["en", "zh-TW"]

CATALOGUES = Path(__file__).with_name("zh-TW")


def N_(message: str) -> str:
    """Mark a message that is translated later, such as one in a table."""
    return message


def translate(message: str, language: Language, /, **values: object) -> str:
    """The message in `language`, with `values` in its placeholders. One that has no translation stays English."""
    text = message if language == "en" else _catalogue(None).get(message, message)
    return text.format_map(values) if values else text


def translate_plural(one: str, many: str, number: int, language: Language, /, **values: object) -> str:
    """The form that suits `number`, which fills `{n}`. Chinese has one form."""
    text = one if number == 1 else many
    if language != "en":
        text = _catalogue(None).get(one, text)
    return text.format_map({"n": f"{number:,}", **values})


def translate_sentence(english: str, language: Language) -> str:
    """Translate a sentence that already holds its figures: a stored caveat, or an error.

    It is matched against the entries whose msgctxt is "sentence", in which a placeholder matches any text. That text
    is translated too, if an entry whose msgctxt is "term" has it. A sentence that matches none stays English.
    """
    for pattern, translated in _sentence_patterns() if language != "en" else ():
        if found := pattern.fullmatch(english):
            terms = _catalogue("term")
            return translated.format_map({name: terms.get(text, text) for name, text in found.groupdict().items()})
    return english


def join_sentences(language: Language, *sentences: str) -> str:
    """Sentences as one paragraph, without the empty ones. Chinese puts no space between them."""
    return (" " if language == "en" else "").join(filter(None, sentences))


def _catalogue(context: str | None) -> dict[str, str]:
    return _catalogues().get(context, {})


@cache
def _catalogues() -> dict[str | None, dict[str, str]]:
    """Translations by msgctxt and message id."""
    # Imported here, so that a process that only speaks English does not pay Babel's memory.
    from babel.messages.pofile import read_po

    merged: dict[str | None, dict[str, str]] = {}
    for path in sorted(CATALOGUES.glob("*.po")):
        with path.open("rb") as file:
            for entry in read_po(file, abort_invalid=True):
                english, chinese = (
                    text if isinstance(text, str) else text[0] for text in (entry.id, entry.string or "")
                )
                if english and chinese:
                    merged.setdefault(entry.context, {})[english] = chinese
    return merged


@cache
def _sentence_patterns() -> list[tuple[re.Pattern[str], str]]:
    """The longest first, since a short pattern can match the start and end of a longer sentence."""
    return [
        (re.compile(re.sub(r"\\\{(\w+)\\\}", r"(?P<\1>.+?)", re.escape(english)), re.DOTALL), translated)
        for english, translated in sorted(_catalogue("sentence").items(), key=lambda entry: -len(entry[0]))
    ]
