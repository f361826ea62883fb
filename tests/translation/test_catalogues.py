import re
import string
from collections import defaultdict
from pathlib import Path

import pytest
from babel.messages.extract import extract_from_file
from babel.messages.pofile import read_po
from jinja2.ext import babel_extract

import hyeto
import rmrnn
from hyeto.delivery.wording import hazard_name
from hyeto.translation import CATALOGUES, join_sentences, translate, translate_plural, translate_sentence
from rmrnn.hazards import NAMES

PACKAGES = [Path(package.__file__).parent for package in (hyeto, rmrnn)]
KEYWORDS = dict.fromkeys(["_", "N_", "gettext", "translate"], (1,)) | dict.fromkeys(
    ["ngettext", "translate_plural"], (1, 2)
)
CALL = re.compile(rf"\b({'|'.join(KEYWORDS)})\(")


@pytest.fixture(scope="module")
def sources():
    paths = [path for package in PACKAGES for kind in ("*.py", "*.html") for path in package.rglob(kind)]
    return {path: path.read_text() for path in paths}


@pytest.fixture(scope="module")
def marked(sources):
    """Where each message is marked. A hazard's name needs no mark: to register it is enough."""
    return {hazard_name(name, "en"): "rmrnn.hazards" for name in NAMES} | {
        first(message): f"{path.name}:{line}"
        for path, source in sources.items()
        if CALL.search(source)
        for line, message, *_ in extract_from_file(
            "python" if path.suffix == ".py" else babel_extract, path, KEYWORDS, options={"silent": "false"}
        )
    }


@pytest.fixture(scope="module")
def entries():
    found = []
    for path in CATALOGUES.glob("*.po"):
        with path.open("rb") as file:
            found += [entry for entry in read_po(file, abort_invalid=True) if entry.id]
    return found


def first(text):
    return text if isinstance(text, str) else text[0]


def placeholders(text):
    return {name for _, name, _, _ in string.Formatter().parse(text) if name}


def test_every_marked_message_has_its_chinese(marked, entries):
    translated = {first(entry.id) for entry in entries if entry.context is None and first(entry.string)}
    assert {message: where for message, where in marked.items() if message not in translated} == {}


def test_no_translation_is_left_over(marked, entries):
    assert [entry.id for entry in entries if entry.context is None and first(entry.id) not in marked] == []


def test_a_translation_keeps_every_placeholder(entries):
    english = [entry.id[-1] if entry.pluralizable else entry.id for entry in entries]
    pairs = zip(english, (first(entry.string) for entry in entries), strict=True)
    assert [text for text, chinese in pairs if placeholders(text) != placeholders(chinese)] == []


def test_catalogues_that_share_a_message_agree_on_it(entries):
    translations = defaultdict(set)
    for entry in entries:
        translations[entry.context, first(entry.id)].add(first(entry.string))
    assert {message: found for message, found in translations.items() if len(found) > 1} == {}


def test_each_sentence_is_still_one_that_some_stage_writes(sources, entries):
    """A stage that rewords a sentence would otherwise leave Chinese readers with English, unnoticed.

    The comment "#. stored" marks a sentence that an earlier release wrote into the database.
    """
    source = re.sub(r'"\s*\n\s*f?"', "", "".join(sources.values()))
    written = [entry.id for entry in entries if entry.context == "sentence" and "stored" not in entry.auto_comments]
    assert [text for text in written if max(re.split(r"\{\w+\}", text), key=len).strip(" .:") not in source] == []


def test_a_message_is_translated_with_its_figures():
    assert translate("{n} min", "zh-TW", n="{12}") == "{12} 分鐘"
    assert translate("{n} min", "en", n=12) == "12 min"
    assert translate("Something new.", "zh-TW") == "Something new."
    days = [translate_plural("{n} day", "{n} days", n, language) for language in ("en", "zh-TW") for n in (1, 1200)]
    assert days == ["1 day", "1,200 days", "1 天", "1,200 天"]
    assert (join_sentences("en", "A.", "", "B."), join_sentences("zh-TW", "甲。", "乙。")) == ("A. B.", "甲。乙。")


def test_a_stored_caveat_is_translated_with_its_figures_and_terms():
    caveat = (
        "The record is too short to support one false long rain severe alarm in 8,000 hours: "
        "it has 2,160 quiet hours, and that takes 40,000."
    )
    assert translate_sentence(caveat, "zh-TW") == (
        "紀錄太短，不足以證實每 8,000 小時僅誤報一次長延時降雨嚴重警報：無事件的時間只有 2,160 小時，需要 40,000。"
    )
    assert translate_sentence(caveat, "en") == caveat
    assert translate_sentence("Something {new}.", "zh-TW") == "Something {new}."
