"""Refusing a subscription that cannot work, and warning of one that may stay silent."""

import sqlalchemy as sa

from hyeto.basins import registry
from hyeto.db.connection import query
from hyeto.delivery.sending import addresses, apprise_urls
from hyeto.delivery.settings import DeliverySettings
from hyeto.delivery.webhooks.subscription import Subscription
from hyeto.errors import InvalidInput, NotPermitted

_TRACKS = """
    SELECT t.basin_id, t.hazards, s.live_from IS NOT NULL AS live
    FROM tracks t LEFT JOIN track_states s ON s.track_id = t.id
    WHERE %(basins)s::text[] = '{}' OR t.basin_id = ANY(%(basins)s)
"""


def check(connection: sa.Connection, new: Subscription, old: Subscription | None, *, admin: bool) -> list[str]:
    """The warnings. What has not changed from `old` is not refused."""
    warnings = [_check_destination(new, old, admin=admin)]
    tracks = query(connection, _TRACKS, {"basins": list(new.basins)}).fetchall()
    existing = {track.basin_id for track in tracks}
    if unknown := sorted(set(new.basins) - existing - set(old.basins if old else ())):
        raise InvalidInput(str(registry.unknown(connection, unknown[0])))
    if new.rule and new.escalate_after_minutes:
        raise InvalidInput("An escalation hears only of alarms, so give the rule a subscription of its own.")
    if new.rule and (old is None or (new.rule, new.basins) != (old.rule, old.basins)):
        if not new.basins:
            raise InvalidInput("A rule needs `basins` to name where it applies.")
        warnings += new.rule.check(connection, new.basins)
    relevant = [track for track in tracks if not new.hazards or set(new.hazards) & set(track.hazards)]
    if new.basins and (unwatched := existing - {track.basin_id for track in relevant}):
        warnings.append(f"None of these hazards is watched in {_listed(unwatched)}.")
    if unfed := {track.basin_id for track in relevant if not track.live}:
        warnings.append(f"No present readings have yet arrived for {_listed(unfed)}.")
    return list(filter(None, warnings))


def _check_destination(new: Subscription, old: Subscription | None, *, admin: bool) -> str | None:
    by_apprise, allowed = new.format == "apprise", DeliverySettings.load().webhook_allow
    if by_apprise and new.headers:
        raise InvalidInput("`headers` are for plain webhooks. An Apprise URL carries its own options.")
    if old and new.url == old.url:
        if by_apprise == (old.format == "apprise") and new.headers == old.headers:
            return None
        if old.format == "apprise":
            raise InvalidInput("Give a new `url` with the new format: an Apprise URL is never shown again.")
    if not by_apprise:
        parsed = addresses.parse(new.url)
        if parsed.raw_user is not None and "authorization" in map(str.lower, new.headers):
            raise InvalidInput("Give a user and password in the URL, or an Authorization header, but not both.")
        return addresses.check(new.url, allowed)
    service = apprise_urls.load(new.url)
    if apprise_urls.needs_admin(service) and not admin:
        raise NotPermitted(
            f"Only an admin may use {service.service_name}, since the address guard may not hold for it."
        )
    host = apprise_urls.own_host(service)
    return addresses.check_host(host, allowed) if host else None


def _listed(basins: set[str]) -> str:
    return ", ".join(sorted(basins)[:5]) + (f" and {len(basins) - 5} more" if len(basins) > 5 else "")
