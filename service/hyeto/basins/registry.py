"""Adding, finding and removing basins."""

import difflib
import tomllib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import sqlalchemy as sa

from hyeto.access import audit
from hyeto.basins import geometry, membership
from hyeto.basins.definition import Definition, validate
from hyeto.basins.sources import default_feeds
from hyeto.db.connection import Database, driver, open_database, query
from hyeto.errors import Conflict, InvalidInput, NotFound
from hyeto.observations import groups
from rmrnn.features.coverage import MIN_COVERAGE
from rmrnn.features.gauges import CONTEXT, INSIDE, RING, RIVER
from rmrnn.steps import StepName

_SHIPPED = Path(__file__).parent / "shipped"
_ROLES = {INSIDE: "inside", RING: "ring", CONTEXT: "covariates", RIVER: "river"}


@dataclass(frozen=True)
class MemberStation:
    id: str
    name: str | None
    step: StepName
    role: str
    product: str
    lat: float | None
    lon: float | None


def open_basins() -> Database:
    """The database, with the shipped basins installed and every basin's members current."""
    database = open_database(prepare=install_shipped)
    with database.begin() as connection:
        membership.refresh(connection)
    return database


@cache
def shipped() -> dict[str, Definition]:
    paths = sorted(_SHIPPED.glob("*.toml"))
    return {path.stem: validate(tomllib.loads(path.read_text("utf-8")), path.name) for path in paths}


def install_shipped(connection: sa.Connection) -> None:
    """Add each shipped basin once. One that the user removed, or whose id they took, is left alone."""
    raw = driver(connection)
    offer = "INSERT INTO offered_basins SELECT unnest(%s::text[]) ON CONFLICT DO NOTHING RETURNING id"
    new = [basin for (basin,) in raw.execute(offer, (list(shipped()),))]
    taken = _existing(connection, new)
    if free := [shipped()[basin] for basin in new if basin not in taken]:
        _lock(connection, {definition.id: definition.area.gauges for definition in free})
        _write(connection, free)
        raw.execute("UPDATE basins SET unclaimed = true WHERE id = ANY(%s)", ([each.id for each in free],))


def add(connection: sa.Connection, definitions: Sequence[Definition], *, actor: str, replace: bool = False) -> None:
    """Store basins, all or none. A replaced basin keeps its history and its open alarms."""
    ids = [definition.id for definition in definitions]
    if twice := [basin for basin, count in Counter(ids).items() if count > 1]:
        raise InvalidInput(f"The id {twice[0]} is given to more than one basin.")
    _lock(connection, {definition.id: definition.area.gauges for definition in definitions})
    taken = _existing(connection, ids)
    if taken and not replace:
        raise Conflict(f"The basin {min(taken)} exists already: replace it (--replace), or choose another id.")
    _hold_tracks(connection, list(taken))
    for definition in definitions:
        _check_shape(definition)
    _check_one_product(connection, definitions)
    _write(connection, [_with_feeds(definition) for definition in definitions])
    if len(definitions) == 1:
        details = definitions[0].model_dump(mode="json", exclude_defaults=True, exclude={"area": {"outline"}})
        audit.record(connection, actor, "basin.replaced" if taken else "basin.added", ids[0], details)
    else:
        audit.record(connection, actor, "basin.added", f"{len(ids)} basins", {"ids": ids, "replaced": sorted(taken)})


def get(connection: sa.Connection, basin_id: str) -> Definition:
    """A basin's definition. The error for an unknown id names those that were probably meant."""
    stored = None
    if basin_id.isprintable():
        stored = connection.scalar(sa.text("SELECT definition FROM basins WHERE id = :id"), {"id": basin_id})
    if stored is None:
        raise unknown(connection, basin_id)
    return Definition.model_validate(stored)


def unknown(connection: sa.Connection, basin_id: str) -> NotFound:
    """The error for a basin that does not exist, naming those that were probably meant."""
    asked = "".join(filter(str.isprintable, basin_id[:64]))
    # Only the ids that share most letter pairs are compared closely, which keeps this quick among many basins.
    pairs = [asked.lower()[i : i + 2] for i in range(max(len(asked) - 1, 1))]
    likely = query(
        connection,
        """SELECT id, lower(name) AS name, coalesce(definition ->> 'name_zh', '') AS name_zh FROM basins ORDER BY
           (SELECT count(*) FROM unnest(%s::text[]) pair WHERE strpos(lower(id || name), pair) > 0) DESC, id
           LIMIT 200""",
        (pairs,),
    )
    similarity = {
        basin.id: max(
            difflib.SequenceMatcher(None, asked.lower(), basin.id.lower()).ratio(),
            0.7
            * (len(asked) > 1 and any(asked.lower() in text for text in (basin.id.lower(), basin.name, basin.name_zh))),
        )
        for basin in likely
    }
    near = [basin for basin in sorted(similarity, key=lambda basin: -similarity[basin])[:3] if similarity[basin] >= 0.6]
    return NotFound(f"There is no basin {asked!r}" + (f"; did you mean {' or '.join(near)}?" if near else "."))


def definitions(connection: sa.Connection, basin_ids: Sequence[str] | None = None) -> list[Definition]:
    """Those of these basins, or of all, in the order of their ids."""
    select = "SELECT definition::text FROM basins WHERE %s OR id = ANY(%s) ORDER BY id"
    stored = driver(connection).execute(select, (basin_ids is None, list(basin_ids or ())), prepare=False)
    return [Definition.model_validate_json(definition) for (definition,) in stored]


def members(connection: sa.Connection, basin_id: str) -> list[MemberStation]:
    """The stations that each of its tracks reads."""
    rows = query(
        connection,
        """SELECT s.id, s.name, t.step, m.role, s.product, s.lat, s.lon
           FROM tracks t JOIN members m ON m.track_id = t.id JOIN stations s ON s.pk = m.station_pk
           WHERE t.basin_id = %s ORDER BY t.step DESC, m.role, s.id""",
        (basin_id,),
    )
    return [MemberStation(**row._asdict() | {"role": _ROLES[row.role]}) for row in rows]


def remove(connection: sa.Connection, basin_id: str, *, actor: str) -> None:
    """Remove a basin with its forecasts and episodes. Its gauges' readings stay."""
    get(connection, basin_id)
    _lock(connection, {basin_id: ()})
    _hold_tracks(connection, [basin_id])
    connection.execute(sa.text("DELETE FROM basins WHERE id = :id"), {"id": basin_id})
    audit.record(connection, actor, "basin.removed", basin_id, {})


def _lock(connection: sa.Connection, listed: Mapping[str, Sequence[str]]) -> None:
    """Tell quality control which gauges lie together, whose lock comes first, and then take the members' lock."""
    groups.declare(connection, listed)
    membership.lock(connection)


def _hold_tracks(connection: sa.Connection, basin_ids: list[str]) -> None:
    """Wait for the worker to let go of tracks that may be deleted: it locks their states first, so we must too."""
    driver(connection).execute(
        "SELECT FROM track_states WHERE track_id IN (SELECT id FROM tracks WHERE basin_id = ANY(%s)) FOR UPDATE",
        (basin_ids,),
    )


def _existing(connection: sa.Connection, ids: list[str]) -> set[str]:
    return {basin for (basin,) in driver(connection).execute("SELECT id FROM basins WHERE id = ANY(%s)", (ids,))}


def _check_shape(definition: Definition) -> None:
    for polygon in definition.area.outline or ():
        if any(len(set(ring)) < 3 for ring in polygon):
            raise InvalidInput(f"The outline of {definition.id} has a ring of fewer than three different points.")


def _check_one_product(connection: sa.Connection, definitions: Sequence[Definition]) -> None:
    listed = list({gauge for definition in definitions for gauge in definition.area.gauges})
    products = dict(driver(connection).execute("SELECT id, product FROM stations WHERE id = ANY(%s)", (listed,)))
    for definition in definitions:
        kinds = {products[gauge]: gauge for gauge in definition.area.gauges if gauge in products}
        if len(kinds) > 1 and definition.product is None:
            mixed = " and ".join(f"{gauge} ({product})" for product, gauge in kinds.items())
            raise InvalidInput(f"The basin {definition.id} cannot average {mixed}: list stations of one kind.")


def _with_feeds(definition: Definition) -> Definition:
    if definition.feeds is not None:
        return definition
    lat, lon = geometry.centre_of(definition.area) or (None, None)
    # A track takes the first feed that suits it. Were the hourly one's first, a daily track would pass over CHIRPS.
    feeds = [
        feed for step in sorted(definition.tracks) for feed in default_feeds(step, lat, lon, definition.area.gauges)
    ]
    if river := definition.river:
        feeds += [feed for step in definition.tracks for feed in default_feeds(step, None, None, [river.station])]
    return definition.model_copy(update={"feeds": tuple(dict.fromkeys(feeds))})


def _write(connection: sa.Connection, definitions: Sequence[Definition]) -> None:
    raw = driver(connection)
    ids = [definition.id for definition in definitions]
    raw.cursor().executemany(
        """INSERT INTO basins (id, name, timezone, simulated, reach_km, definition) VALUES (%s, %s, %s, %s, 0, %s)
           ON CONFLICT (id) DO UPDATE SET name = excluded.name, timezone = excluded.timezone,
               simulated = excluded.simulated, definition = excluded.definition, unclaimed = false""",
        [(d.id, d.name or d.id, d.timezone, d.simulated, d.model_dump_json(exclude_none=True)) for d in definitions],
    )
    raw.cursor().executemany(
        """INSERT INTO tracks (basin_id, step, hazards, deadline_s, min_coverage) VALUES (%s, %s, '{}', %s, %s)
           ON CONFLICT (basin_id, step) DO UPDATE
           SET deadline_s = excluded.deadline_s, min_coverage = excluded.min_coverage""",
        [
            (d.id, step, d.deadline_s(step), track.min_coverage or MIN_COVERAGE)
            for d in definitions
            for step, track in d.tracks.items()
        ],
    )
    raw.execute(
        """DELETE FROM tracks t USING basins b
           WHERE b.id = t.basin_id AND b.id = ANY(%s) AND NOT b.definition -> 'tracks' ? t.step""",
        (ids,),
    )
    raw.execute(
        "INSERT INTO track_states (track_id) SELECT id FROM tracks WHERE basin_id = ANY(%s) ON CONFLICT DO NOTHING",
        (ids,),
    )
    raw.execute(
        """UPDATE tracks t SET river_station = river ->> 'station', river_area_km2 = (river ->> 'area_km2')::float8,
               rating = river -> 'rating', river_deadline_s = 60 * (river ->> 'deadline_minutes')::int
           FROM (SELECT id, definition -> 'river' AS river FROM basins WHERE id = ANY(%s)) b
           WHERE t.basin_id = b.id AND (b.river IS NOT NULL OR t.river_station IS NOT NULL)""",
        (ids,),
    )
    membership.relink(connection, ids)
    unwatched = query(
        connection,
        """SELECT e.basin_id, e.hazard FROM episodes e
           WHERE e.basin_id = ANY(%s) AND e.cleared_at IS NULL AND e.announced
           AND NOT EXISTS (SELECT FROM tracks t WHERE t.basin_id = e.basin_id AND e.hazard = ANY(t.hazards))""",
        (ids,),
    ).fetchone()
    if unwatched:
        raise Conflict(
            f"The basin {unwatched.basin_id} cannot stop watching for {unwatched.hazard} while that alarm stands."
        )
    tracks = raw.execute("SELECT id FROM tracks WHERE basin_id = ANY(%s)", (ids,))
    membership.enqueue(connection, [track for (track,) in tracks])
