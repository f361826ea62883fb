"""One CAP 1.2 document. The order of elements is the schema's."""

import math
from datetime import datetime
from typing import get_args
from uuid import UUID
from xml.etree.ElementTree import Element
from zoneinfo import ZoneInfo

import sqlalchemy as sa

from hyeto.alarms.state import Language
from hyeto.db.connection import driver
from hyeto.delivery import wording
from hyeto.delivery.cap import store
from hyeto.delivery.cap.markup import add, serialise
from hyeto.delivery.cap.store import Published
from hyeto.delivery.messages import basin_link
from hyeto.delivery.notices import NamedBasin, Notice
from rmrnn.features.gauges import INSIDE

MEDIA_TYPE = "application/cap+xml"

_SEVERITY = {"watch": "Moderate", "alarm": "Severe", "severe": "Extreme"}
_RESPONSE = {"watch": "Monitor", "alarm": "Prepare", "severe": "Prepare"}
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
    message, replaced = store.find(connection, message_id)
    notice, root = message.notice, Element("alert", xmlns="urn:oasis:names:tc:emergency:cap:1.2")
    add(root, "identifier", str(message.id))
    add(root, "sender", message.sender)
    add(root, "sent", _local(notice.at, notice.place))
    add(root, "status", "Exercise" if notice.place.simulated else "Actual")
    add(root, "msgType", message.message_type)
    add(root, "scope", "Public")
    if notice.place.simulated:
        add(root, "note", "The weather in this basin is simulated.")
    if replaced:
        add(root, "references", " ".join(f"{m.sender},{m.id},{_local(m.notice.at, m.notice.place)}" for m in replaced))
    add(root, "incidents", str(notice.episode))
    shapes = _shapes(connection, notice.place)
    for language in get_args(Language):
        area = add(_info(root, message, language, public_url), "area")
        add(area, "areaDesc", notice.place.called(language))
        for tag, text in shapes:
            add(area, tag, text)
    return serialise(root)


def headline(notice: Notice, language: Language) -> str:
    name = notice.place.called(language)[:_NAME_LENGTH]
    return wording.headline(notice.type, language, name, notice.hazard, notice.state, simulated=notice.place.simulated)


def _info(root: Element, message: Published, language: Language, public_url: str) -> Element:
    notice, info = message.notice, add(root, "info")
    add(info, "language", "en-US" if language == "en" else language)
    add(info, "category", "Met")
    add(info, "event", wording.say(notice.hazard, language))
    for tag, text in zip(("responseType", "urgency", "severity", "certainty"), _assessment(notice), strict=True):
        add(info, tag, text)
    add(info, "effective", _local(notice.at, notice.place))
    add(info, "expires", _local(message.expires_at, notice.place))
    add(info, "senderName", "Hyeto")
    add(info, "headline", headline(notice, language))
    add(info, "description", wording.say("late", language) * notice.late + notice.summary(language))
    add(info, "instruction", wording.say("instruction", language))
    add(info, "web", basin_link(public_url, notice.place.id))
    for name, value in (("basin", notice.place.id), ("hazard", notice.hazard), ("state", notice.state)):
        parameter = add(info, "parameter")
        add(parameter, "valueName", name)
        add(parameter, "value", value)
    return info


def _assessment(notice: Notice) -> tuple[str, str, str, str]:
    """The response, urgency, severity and certainty."""
    if notice.type == "alarm.cleared":
        if notice.state != "normal":
            return "Assess", "Unknown", "Unknown", "Unknown"
        # A late end says nothing of the present, and after a flood the rivers may still be rising.
        safe = not notice.late and (notice.hazard == "drought" or not notice.status["observed"])
        return "AllClear" if safe else "Monitor", "Past", "Minor", "Observed"
    observed, chance = notice.status["observed"], notice.status["onset_probability"] or 0
    soon = notice.hazard == "flood" and notice.state != "watch"
    urgency = "Immediate" if observed and notice.hazard != "drought" else "Expected" if soon else "Future"
    certainty = "Observed" if observed else "Likely" if chance > 0.5 else "Possible"
    return _RESPONSE[notice.state], urgency, _SEVERITY[notice.state], certainty


def _shapes(connection: sa.Connection, place: NamedBasin) -> list[tuple[str, str]]:
    """Polygons without their holes, which CAP lacks, or else a circle. Latitude comes first."""
    outline, spread_km = driver(connection).execute(_SHAPE, (place.id,)).fetchone() or (None, None)
    if outline:
        return [("polygon", _polygon(polygon[0])) for polygon in outline]
    if place.lat is None:
        return []
    radius_km = place.radius_km or (spread_km or 0) + _GAUGE_REACH_KM
    return [("circle", f"{place.lat:.4f},{place.lon:.4f} {radius_km:.2f}")]


def _polygon(ring: list[list[float]]) -> str:
    corners = ring[:-1] if ring[0] == ring[-1] else ring
    corners = corners[:: math.ceil(len(corners) / _MOST_CORNERS)]
    return " ".join(f"{lat:.4f},{lon:.4f}" for lon, lat in (*corners, corners[0]))


def _local(moment: datetime, place: NamedBasin) -> str:
    text = moment.astimezone(ZoneInfo(place.timezone)).isoformat(timespec="seconds")
    return text.replace("+00:00", "-00:00")  # CAP 1.2, section 3.3.2
