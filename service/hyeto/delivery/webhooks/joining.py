"""Notices of lost data that come together reach a person as one message. No other message waits for them."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import orjson
import sqlalchemy as sa

from hyeto.db.connection import query
from hyeto.delivery import wording
from hyeto.delivery.messages import Message, MessageWriter
from hyeto.delivery.webhooks import queue
from hyeto.translation import N_, translate

_LANE = ":data"
_MOST_LINES, _MOST_LISTED = 15, 100
_DUE = "SELECT webhook_id FROM data_notices GROUP BY webhook_id HAVING min(created_at) <= now() - interval '5 seconds'"
_TAKE = """
    WITH taken AS (DELETE FROM data_notices WHERE webhook_id = ANY(%s) RETURNING *)
    SELECT webhook_id, payload FROM taken ORDER BY sequence
"""
_HEADLINES = {
    "basin.no_data": N_("No data: {basins}"),
    "basin.data_restored": N_("Data again: {basins}"),
    "rule.triggered": N_("Gauges are silent: {basins}"),
    "rule.cleared": N_("Gauges report again: {basins}"),
}


def send_joined(connection: sa.Connection) -> None:
    """Queue the notices of each subscriber whose oldest has waited a few seconds for others."""
    if not (due := [row.webhook_id for row in queue.claim(connection, _DUE)]):
        return
    waiting, subscribers = defaultdict(list), queue.subscribers(connection, due)
    for row in query(connection, _TAKE, (due,)):
        waiting[row.webhook_id].append(orjson.loads(row.payload))
    messages = [
        (webhook_id, _joined(group, subscribers[webhook_id].writer))
        for webhook_id, notices in waiting.items()
        for group in _groups(notices)
    ]
    queue.add_deliveries(connection, messages)


def _groups(notices: Sequence[dict[str, Any]]) -> list[list[dict[str, Any]]]:
    """Groups of one type, in which the notices about each hazard or gauge keep their order."""
    groups: list[list[dict[str, Any]]] = []
    last_group: dict[tuple[str | None, ...], int] = {}
    for notice in notices:
        subject = tuple(notice["data"].get(name) for name in ("basin", "hazard", "station"))
        later = range(last_group.get(subject, -1) + 1, len(groups))
        last_group[subject] = next((n for n in later if groups[n][0]["type"] == notice["type"]), len(groups))
        if last_group[subject] == len(groups):
            groups.append([])
        groups[last_group[subject]].append(notice)
    return groups


def _joined(group: Sequence[dict[str, Any]], writer: MessageWriter) -> Message:
    kind, first, language = group[0]["type"], group[0]["data"], writer.language
    timestamp = datetime.fromisoformat(group[0]["timestamp"])
    if len(group) == 1:
        return Message(kind, _LANE, timestamp, first)
    every = [notice["data"] for notice in group]
    by_basin = defaultdict(list)
    for data in every:
        by_basin[data["basin"]].append(data)
    lines = [_basin_line(its, writer) for its in list(by_basin.values())[:_MOST_LINES]]
    if len(by_basin) > _MOST_LINES:
        lines.append(translate("And {n} more basins.", language, n=len(by_basin) - _MOST_LINES))
    if kind == "basin.no_data":
        causes = {data["summary"] for data in every}
        general = translate("Nobody is watching for these. This is not an all-clear.", language)
        lines.append(causes.pop() if len(causes) == 1 else general)
    one = len(by_basin) == 1
    basins = first["name"] if one else translate("{count} basins", language, count=len(by_basin))
    simulated = all(data["simulated"] for data in every)
    joined = {
        "headline": wording.marked(translate(_HEADLINES[kind], language, basins=basins), language, simulated=simulated),
        "summary": "\n".join(lines),
        "link": first["link"] if one else writer.public_url,
        "timezone": first["timezone"],
        "late": any(data["late"] for data in every),
        "simulated": simulated,
        "notices": [
            {name: data[name] for name in ("basin", "hazard", "station", "state") if name in data}
            for data in every[:_MOST_LISTED]
        ],
    }
    return Message(kind, _LANE, timestamp, joined)


def _basin_line(notices: Sequence[dict[str, Any]], writer: MessageWriter) -> str:
    subjects = [data.get("station") or wording.hazard_name(data["hazard"], writer.language) for data in notices]
    more = f" +{len(subjects) - _MOST_LINES}" if len(subjects) > _MOST_LINES else ""
    name = wording.marked(notices[0]["name"], writer.language, simulated=notices[0]["simulated"])
    return f"{name}: {', '.join(subjects[:_MOST_LINES])}{more}"
