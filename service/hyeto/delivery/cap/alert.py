"""One CAP 1.2 document. The order of elements is the schema's."""

from datetime import datetime
from typing import get_args
from uuid import UUID
from xml.etree.ElementTree import Element
from zoneinfo import ZoneInfo

import sqlalchemy as sa

from hyeto.basins import rings
from hyeto.db.connection import driver
from hyeto.delivery import wording
from hyeto.delivery.cap import store
from hyeto.delivery.cap.assessment import assess
from hyeto.delivery.cap.markup import add, serialise
from hyeto.delivery.cap.store import Published
from hyeto.delivery.messages import basin_link
from hyeto.delivery.notices import NamedBasin, Notice
from hyeto.translation import N_, Language, translate
from rmrnn.features.gauges import INSIDE

MEDIA_TYPE = "application/cap+xml"

_INSTRUCTION = N_("This is an automatic warning from rain gauges. Follow the advice of the authorities.")
_NAME_LENGTH = 70  # keeps a headline under 140 characters
_MOST_CORNERS = 150
_GAUGE_REACH_KM = 5

_SHAPE = f"""
    SELECT definition #> '{{area,outline}}', (
        SELECT max(sqrt(east_km ^ 2 + north_km ^ 2)) FROM tracks t JOIN members m ON m.track_id = t.id
        WHERE t.basin_id = b.id AND m.role = {INSIDE})
    FROM basins b WHERE id = %s
"""


def document(connection: sa.Connection, message_id: UUID, public_url: str) -> bytes:
    """The message with this id, in English and Chinese."""
    message, replaced = store.find(connection, message_id)
    notice, root = message.notice, Element("alert", xmlns="urn:oasis:names:tc:emergency:cap:1.2")
    add(root, "identifier", str(message.id))
    add(root, "sender", message.sender)
    add(root, "sent", _local(notice.at, notice.basin))
    add(root, "status", "Exercise" if notice.basin.simulated else "Actual")
    add(root, "msgType", message.message_type)
    add(root, "scope", "Public")
    if notice.basin.simulated:
        add(root, "note", "The weather in this basin is simulated.")
    if replaced:
        add(root, "references", " ".join(f"{m.sender},{m.id},{_local(m.notice.at, m.notice.basin)}" for m in replaced))
    add(root, "incidents", str(notice.episode))
    shapes = _shapes(connection, notice.basin)
    for language in get_args(Language):
        area = add(_info(root, message, language, public_url), "area")
        add(area, "areaDesc", notice.basin.called(language))
        for tag, text in shapes:
            add(area, tag, text)
    return serialise(root)


def headline(notice: Notice, language: Language) -> str:
    """Under 140 characters."""
    name = notice.basin.called(language)[:_NAME_LENGTH]
    text = wording.headline(notice.type, language, name, notice.hazard, notice.state_now or notice.state)
    return wording.marked(text, language, simulated=notice.basin.simulated)


def _info(root: Element, message: Published, language: Language, public_url: str) -> Element:
    notice, info = message.notice, add(root, "info")
    add(info, "language", "en-US" if language == "en" else language)
    add(info, "category", "Met")
    add(info, "event", wording.hazard_name(notice.hazard, language))
    for tag, text in zip(("responseType", "urgency", "severity", "certainty"), assess(notice), strict=True):
        add(info, tag, text)
    add(info, "effective", _local(notice.at, notice.basin))
    add(info, "expires", _local(message.expires_at, notice.basin))
    add(info, "senderName", "Hyeto")
    add(info, "headline", headline(notice, language))
    add(info, "description", wording.marked(notice.summary(language), language, late=notice.late))
    add(info, "instruction", translate(_INSTRUCTION, language))
    add(info, "web", basin_link(public_url, notice.basin.id))
    for name, value in (
        ("basin", notice.basin.id),
        ("hazard", notice.hazard),
        ("state", notice.state_now or notice.state),
    ):
        parameter = add(info, "parameter")
        add(parameter, "valueName", name)
        add(parameter, "value", value)
    return info


def _shapes(connection: sa.Connection, basin: NamedBasin) -> list[tuple[str, str]]:
    """Polygons without their holes, which CAP lacks, or else a circle. Latitude comes first."""
    outline, spread_km = driver(connection).execute(_SHAPE, (basin.id,)).fetchone() or (None, None)
    if outline:
        simple = [ring for polygon in outline for ring in rings.simple(polygon[0], _MOST_CORNERS, decimals=4)]
        return [("polygon", " ".join(f"{lat:.4f},{lon:.4f}" for lon, lat in ring)) for ring in simple]
    if basin.lat is None:
        return []
    radius_km = basin.radius_km or (spread_km or 0) + _GAUGE_REACH_KM
    return [("circle", f"{basin.lat:.4f},{basin.lon:.4f} {radius_km:.2f}")]


def _local(moment: datetime, basin: NamedBasin) -> str:
    text = moment.astimezone(ZoneInfo(basin.timezone)).isoformat(timespec="seconds")
    return text.replace("+00:00", "-00:00")  # CAP 1.2, section 3.3.2
