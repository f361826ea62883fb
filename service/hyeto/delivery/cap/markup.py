"""Building XML in which any text stays text."""

import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

# Characters that XML 1.0 cannot hold, even escaped.
_FORBIDDEN = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def add(parent: Element, tag: str, text: str | None = None, **attributes: str) -> Element:
    """A new child of `parent`. A character that XML forbids in its text is replaced."""
    child = ElementTree.SubElement(parent, tag, attributes)
    child.text = text and _FORBIDDEN.sub("\ufffd", text)
    return child


def serialise(root: Element) -> bytes:
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="UTF-8", xml_declaration=True)
