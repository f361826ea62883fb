"""What a basin's owner wants done at each level."""

import re
from collections.abc import Iterable
from typing import Annotated, Literal, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from hyeto.translation import Language
from rmrnn.hazards import NAMES

Level = Literal["watch", "alarm", "severe"]
LEVELS: tuple[Level, ...] = get_args(Level)


def _plain_lines(text: str) -> str:
    text = text.replace("\r\n", "\n")
    if not all(char.isprintable() or char in "\n\t\u00a0\u3000" for char in text):
        raise ValueError("must not hold control characters")
    return text


def _known_hazard(name: str) -> str:
    if name not in NAMES:
        raise ValueError(f"must be one of {', '.join(NAMES)}")
    return name


def _web_address(link: str) -> str:
    if not link.isprintable() or not re.fullmatch(r'https?://[^\s<>"|/][^\s<>"|]*', link, re.IGNORECASE):
        raise ValueError("must be a whole http:// or https:// address, without spaces")
    return link


Lines = Annotated[str, Field(min_length=1, max_length=500), AfterValidator(_plain_lines)]


class Instruction(BaseModel):
    """What to do at a level. It is shown on the basin's page, and sent in messages."""

    model_config = ConfigDict(extra="forbid", frozen=True, str_strip_whitespace=True)

    level: Level = Field(description="It also serves the higher levels that have no instruction of their own.")
    hazard: Annotated[str, AfterValidator(_known_hazard)] | None = Field(None, description="For every hazard if unset.")
    text: Lines = Field(examples=["Close the low bridge and call the dam operator."])
    text_zh: Lines | None = Field(None, description="The text in Traditional Chinese.")
    link: Annotated[str, Field(max_length=500), AfterValidator(_web_address)] | None = None

    def text_in(self, language: Language) -> str:
        """The text for a reader of `language`."""
        return self.text_zh if language == "zh-TW" and self.text_zh else self.text


def instruction_for(instructions: Iterable[Instruction], hazard: str, state: str) -> Instruction | None:
    """The one for this level, or else the nearest below. At one level, the hazard's own comes before the general."""
    if state not in LEVELS:
        return None
    reached = LEVELS[: LEVELS.index(state) + 1]
    fitting = [each for each in instructions if each.level in reached and each.hazard in (None, hazard)]
    return max(fitting, key=lambda each: (LEVELS.index(each.level), each.hazard is not None), default=None)
