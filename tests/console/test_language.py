import ast
import re
import string
from datetime import UTC, datetime
from pathlib import Path

import jinja2
import pytest
from jinja2 import nodes

import hyeto
from hyeto.console import language
from hyeto.console.language import Words

SERVICE = Path(hyeto.__file__).parent
ENGLISH, CHINESE = Words("en"), Words("zh-TW")


def texts_in_templates():
    for path in (SERVICE / "console/templates").rglob("*.html"):
        for call in jinja2.Environment().parse(path.read_text()).find_all(nodes.Call):
            if getattr(call.node, "name", None) == "_":
                yield call.args[0].value
            elif getattr(call.node, "attr", None) == "count":
                yield call.args[2].value


def texts_in_code():
    for path in (SERVICE / "console").glob("*.py"):
        for call in (node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Call)):
            name = ast.unparse(call.func)
            if name in ("self", "words", "axis.words", "self.count"):
                text = call.args[2 if name == "self.count" else 0]
                yield from [text.value] if isinstance(text, ast.Constant) else []
    yield from language.NAMES.values()


def fields(text):
    return {name for _, name, _, _ in string.Formatter().parse(text) if name}


def test_every_text_has_a_translation_and_none_is_left_over():
    assert set(language.catalogue("console")) == {*texts_in_templates(), *texts_in_code()}


@pytest.mark.parametrize("section", ["console", "sentences"])
def test_a_translation_keeps_every_figure(section):
    assert [text for text, chinese in language.catalogue(section).items() if fields(text) != fields(chinese)] == []


def test_each_sentence_is_still_one_that_some_stage_writes():
    """A stage that rewords a sentence would otherwise leave Chinese readers with English, unnoticed."""
    import rmrnn

    paths = [*SERVICE.rglob("*.py"), *Path(rmrnn.__file__).parent.rglob("*.py")]
    source = re.sub(r'"\s*\n\s*f?"', "", "".join(path.read_text() for path in paths))
    longest = {text: max(re.split(r"\{\w+\}", text), key=len).strip() for text in language.catalogue("sentences")}
    assert [text for text, part in longest.items() if part not in source] == []


def test_a_caveat_is_translated_with_its_figures_and_terms():
    caveat = (
        "The record is too short to support one false long rain severe alarm in 8,000 hours: "
        "it has 2,160 quiet hours, and that takes 40,000."
    )
    assert CHINESE.sentence(caveat) == (
        "紀錄太短，不足以證實每 8,000 小時僅誤報一次長延時降雨嚴重警報：無事件的時間只有 2,160 小時，需要 40,000。"
    )
    assert ENGLISH.sentence(caveat) == caveat
    assert CHINESE.sentence("Something {new}.") == "Something {new}."


@pytest.mark.parametrize(
    ("header", "expected"),
    [("zh-TW,zh;q=0.9,en;q=0.8", "zh-TW"), ("en-US,zh-TW;q=0.5", "en"), ("ja, zh-Hant", "zh-TW"), ("", "en")],
)
def test_the_browsers_language_is_followed(header, expected):
    assert language.preferred(header) == expected


@pytest.mark.parametrize(
    ("zone", "expected"),
    [
        ("Asia/Taipei", "24 Jul 2024 18:00 UTC+8"),
        ("America/Chicago", "24 Jul 2024 05:00 UTC-5"),
        ("Asia/Kathmandu", "24 Jul 2024 15:45 UTC+5:45"),
        ("UTC", "24 Jul 2024 10:00 UTC"),
    ],
)
def test_a_time_says_its_zone(zone, expected):
    assert ENGLISH.time(datetime(2024, 7, 24, 10, tzinfo=UTC), zone) == expected
    assert ENGLISH.in_zone("No readings since 2024-07-24 10:00 UTC.", zone) == f"No readings since {expected}."


def test_no_chance_reads_as_certain_and_no_missing_amount_as_zero():
    assert [CHINESE.percent(chance) for chance in (0, 0.004, 0.62, 1, None)] == ["<1%", "<1%", "62%", ">99%", "–"]
    assert [language.millimetres(mm) for mm in (0, 0.5, 1234.4, float("nan"), None)] == ["0", "0.5", "1,234", "–", "–"]
