"""The days that ERA5 lags, filled from IFS as preliminary readings, mapped onto ERA5 once the two have overlapped."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import sqlalchemy as sa
from psycopg.types.json import Jsonb

from hyeto import clock
from hyeto.db.connection import driver, query
from hyeto.feeds import grids
from hyeto.feeds.rounds import Round
from hyeto.feeds.stored_cells import StoredCell, nearest_real_cells
from hyeto.observations import locks
from hyeto.observations.readings import Readings
from hyeto.observations.store import store
from hyeto.providers.ifs import quantile_map

SOURCE = "ifs"

_MAPPED = ("temp_c", "dewpoint_c", "pressure_hpa", "wind_ms", "soil_moisture", "vorticity_850")
_OVERLAP = timedelta(days=90)
_LONGEST_FILL = timedelta(days=14)
_STEP_HOURS = 3


def cells_of(round_: Round) -> list[StoredCell]:
    """The cells of the basins' reanalyses that come days late."""
    cells = set()
    for grid in {grid for basin in round_.basins for grid in basin.grids if grid.reanalysis and grid.days_late}:
        places = [place for basin in round_.basins if grid in basin.grids for place in basin.cells(grid.name)]
        cells |= set(nearest_real_cells(round_, grid, places))
    return sorted(cells, key=lambda cell: cell.id)


def needed_since(cells: Sequence[StoredCell], since: datetime) -> datetime:
    """No further back than where the reanalysis ends."""
    return max(min(cell.newest_at or since for cell in cells), since, clock.now() - _LONGEST_FILL)


def keep(
    round_: Round, cells: Sequence[StoredCell], run: datetime, steps: Mapping[datetime, Mapping[str, np.ndarray]]
) -> None:
    """Store a run's steps, each column having a value for each cell. A later run's step replaces an earlier one's."""
    rows = [
        (cell.id, time, run, Jsonb({name: float(v[at]) for name, v in columns.items() if np.isfinite(v[at])}))
        for at, cell in enumerate(cells)
        for time, columns in steps.items()
    ]
    with round_.database.begin() as connection:
        driver(connection).cursor().executemany(
            """INSERT INTO ifs_steps AS old (station_id, time, run_time, fields) VALUES (%s, %s, %s, %s)
               ON CONFLICT (station_id, time) DO UPDATE SET run_time = excluded.run_time, fields = excluded.fields
               WHERE excluded.run_time >= old.run_time""",
            rows,
        )


def write(round_: Round, cells: Sequence[StoredCell]) -> None:
    """Give each cell the hours after the reanalysis's last, up to now."""
    with round_.database.begin() as connection:
        # No hour of the reanalysis may arrive between reading its last and writing after it.
        locks.lock_stations(connection, [grids.cell_station(cell.product, cell.place) for cell in cells])
        filled = [_filled(connection, cell) for cell in cells]
        round_.stored += store(connection, [readings for readings in filled if readings]).stored


def overlap(connection: sa.Connection, station_id: str) -> pd.DataFrame:
    """The fill of a cell's hours that the reanalysis has since covered, to set beside it."""
    hours, real = _mapped_and_real(connection, station_id, clock.EPOCH)
    return hours[hours.index.isin(real.index)]


def _filled(connection: sa.Connection, cell: StoredCell) -> Readings | None:
    now = clock.now()
    hours, real = _mapped_and_real(connection, cell.id, now - _OVERLAP)
    if hours.empty:
        return None
    after = max([now - _LONGEST_FILL, *real["precip_mm"].dropna().index[-1:]])
    frame = hours[(hours.index > after) & (hours.index <= now)].rename_axis("time").reset_index()
    station = grids.cell_station(cell.product, cell.place)
    return Readings("hourly", frame.assign(station=cell.id), [station], SOURCE, final=False) if len(frame) else None


def _mapped_and_real(connection: sa.Connection, station_id: str, since: datetime) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A cell's hours of IFS, and of the reanalysis. Both are empty where no IFS is stored."""
    statement = "SELECT time, fields FROM ifs_steps WHERE station_id = %s AND time > %s ORDER BY time"
    if not (found := dict(driver(connection).execute(statement, (station_id, since)))):
        return pd.DataFrame(), pd.DataFrame()
    steps = pd.DataFrame(list(found.values()), index=pd.to_datetime(list(found), utc=True))
    real = _reanalysis(connection, station_id, since)
    return _hourly(_mapped(steps, real)), real


def _reanalysis(connection: sa.Connection, station_id: str, since: datetime) -> pd.DataFrame:
    columns = ("precip_mm", *_MAPPED)
    rows = query(
        connection,
        f"""SELECT time, {", ".join(columns)} FROM readings r JOIN stations s ON s.pk = r.station_pk
            WHERE s.id = %s AND NOT daily AND time > %s AND source = s.product ORDER BY time""",
        (station_id, since),
    )
    table = pd.DataFrame(rows.fetchall(), columns=["time", *columns])
    return table.set_index(pd.to_datetime(table.pop("time"), utc=True).rename(None)).astype(float)


def _mapped(steps: pd.DataFrame, real: pd.DataFrame) -> pd.DataFrame:
    targets = real.reindex(steps.index)
    hours_mm = (real["precip_mm"].reindex(steps.index - pd.Timedelta(hours=back)) for back in range(_STEP_HOURS))
    targets["precip_mm"] = np.sum([hour_mm.to_numpy() for hour_mm in hours_mm], axis=0)
    mapped = steps.copy()
    for name in targets.columns.intersection(steps.columns):
        own = steps[name].to_numpy()
        mapped[name] = quantile_map.corrected(own, own, targets[name].to_numpy(), rain=name == "precip_mm")
    return mapped


def _hourly(steps: pd.DataFrame) -> pd.DataFrame:
    """Each step's rain shared evenly among its hours, and the weather drawn straight from one step to the next."""
    hours = pd.concat([steps.shift(freq=pd.Timedelta(hours=-back)) for back in range(_STEP_HOURS)]).sort_index()
    smooth = steps.columns.intersection(_MAPPED)
    hours[smooth] = steps[smooth].reindex(hours.index).interpolate("time", limit_direction="both")
    return hours.assign(precip_mm=(hours["precip_mm"] / _STEP_HOURS).round(4))
