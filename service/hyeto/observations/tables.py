"""Stations and their readings."""

from datetime import datetime

from sqlalchemy import REAL, BigInteger, ForeignKey, Identity, Index, SmallInteger, func, text
from sqlalchemy.orm import Mapped, mapped_column

from hyeto.db.base import Base


class Station(Base):
    """A gauge, a grid cell or a derived series."""

    __tablename__ = "stations"
    __table_args__ = (
        Index("stations_place_idx", "lat", "lon"),
        Index("stations_unlinked_idx", "pk", postgresql_where=text("NOT linked")),
    )

    pk: Mapped[int] = mapped_column(Identity(), primary_key=True)
    id: Mapped[str] = mapped_column(unique=True)
    name: Mapped[str | None]
    lat: Mapped[float | None]
    lon: Mapped[float | None]
    elevation_m: Mapped[float | None]
    # "gauge", "derived", or a gridded product such as "chirps-v3". A basin never averages two products.
    product: Mapped[str] = mapped_column(server_default="gauge")
    # The id of the same instrument in another network, so that it counts once in a basin's mean.
    alias: Mapped[str | None]
    # False from when the station is new, moves or gains a series until basins have looked at it.
    linked: Mapped[bool] = mapped_column(server_default=text("false"))


class Series(Base):
    """The span of a station's readings at one step."""

    __tablename__ = "series"

    station_pk: Mapped[int] = mapped_column(ForeignKey("stations.pk", ondelete="CASCADE"), primary_key=True)
    step: Mapped[str] = mapped_column(primary_key=True)
    # The oldest and newest readings that hold a rain value, whatever its quality; null for covariates alone.
    first_rain_at: Mapped[datetime | None]
    last_rain_at: Mapped[datetime | None]


class Reading(Base):
    """One step at one station. `time` is the end of the hour, or the station's date at midnight UTC."""

    __tablename__ = "readings"
    __table_args__ = (
        Index("readings_flagged_idx", "station_pk", "daily", "time", postgresql_where=text("quality > 0")),
    )

    # No foreign key: checking one for each row would slow a bulk load severalfold.
    station_pk: Mapped[int] = mapped_column(primary_key=True)
    daily: Mapped[bool] = mapped_column(primary_key=True)
    time: Mapped[datetime] = mapped_column(primary_key=True)
    precip_mm: Mapped[float | None]
    arrived_at: Mapped[datetime] = mapped_column(server_default=func.now())
    # 0 good, 1 doubtful, 2 rejected; `flag` names the cause.
    quality: Mapped[int] = mapped_column(SmallInteger, server_default="0")
    flag: Mapped[str | None]
    final: Mapped[bool]
    source: Mapped[str]
    temp_c: Mapped[float | None] = mapped_column(REAL)
    tmax_c: Mapped[float | None] = mapped_column(REAL)
    tmin_c: Mapped[float | None] = mapped_column(REAL)
    rh_pct: Mapped[float | None] = mapped_column(REAL)
    dewpoint_c: Mapped[float | None] = mapped_column(REAL)
    specific_humidity: Mapped[float | None] = mapped_column(REAL)
    pressure_hpa: Mapped[float | None] = mapped_column(REAL)
    wind_ms: Mapped[float | None] = mapped_column(REAL)
    wind_dir_deg: Mapped[float | None] = mapped_column(REAL)
    soil_moisture: Mapped[float | None] = mapped_column(REAL)
    vorticity_850: Mapped[float | None] = mapped_column(REAL)
    # What the provider said of the rain. Kept apart from `flag`, so that the checks can be run again.
    mark: Mapped[str | None]
    # True while an operator's verdict stands in place of the checks'; otherwise null, which takes no room.
    overruled: Mapped[bool | None]


class Companion(Base):
    """A gauge of a listed group. Where positions are not known, the group stands in for the neighbourhood."""

    __tablename__ = "companions"

    group_id: Mapped[str] = mapped_column(primary_key=True)
    # An id and no key, since a gauge may be listed before it first reports.
    station_id: Mapped[str] = mapped_column(primary_key=True, index=True)


class Patch(Base):
    """A row to lock, which holds nothing. See `turns`."""

    __tablename__ = "patches"

    id: Mapped[int] = mapped_column(BigInteger, primary_key=True, autoincrement=False)


class Arrival(Base):
    """Tells the worker that a station's readings changed from `earliest` on. Written with the readings."""

    __tablename__ = "arrivals"

    station_pk: Mapped[int]
    step: Mapped[str]
    earliest: Mapped[datetime]
    at: Mapped[datetime] = mapped_column(server_default=func.now())

    __mapper_args__ = {"primary_key": ["station_pk", "step", "earliest"]}  # noqa: RUF012
