"""CSV in UTF-8. An empty cell is a value that is not known."""

import csv
import io
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

from hyeto.api.schemas.flow import FLOW_COLUMNS, Flow
from hyeto.api.schemas.forecasts import QUANTILES, Outlook
from hyeto.api.schemas.places import Location
from hyeto.api.schemas.series import ObservedSeries
from hyeto.observations.variables import COVARIATES, FLAGGED

MEDIA_TYPE = "text/csv"
SUFFIX = "csv"

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def observations(series: ObservedSeries) -> bytes:
    place, daily = series.place, series.span.step == "daily"
    header = ["station", "name", "date" if daily else "time", "precip_mm", "quality", "flag", "reported_mm"]
    added = ["at_least_mm", *(name for each in FLAGGED[1:] for name in (each.column, each.quality_column))]
    rows = (
        [
            *(place.id, place.name, each.date or each.time, each.precip_mm, each.quality, each.flag, each.reported_mm),
            *map((each.covariates or {}).get, COVARIATES),
            place.simulated,
            *(getattr(each, name) for name in added),
        ]
        for each in series
    )
    return _table([*header, *COVARIATES, "simulated", *added], rows)


def forecast(basin: Location, outlooks: list[Outlook], flow: Flow | None) -> bytes:
    """A row for each lead. A river adds columns."""
    header = ["basin", "name", "valid_time", "lead", "until", "mean_mm", "dry_probability"]
    header += [*(f"q{round(100 * level):02d}_mm" for level in QUANTILES), "stale", "warming_up", "simulated"]
    rows: dict[str, list[object]] = {
        lead.lead: [
            *(basin.id, basin.name, lead.valid_time, lead.lead, lead.until, lead.mean_mm, lead.dry_probability),
            *lead.quantiles_mm.values(),
            *(outlook.stale, outlook.warming_up, basin.simulated),
        ]
        for outlook in outlooks
        for lead in outlook.totals()
    }
    if flow is not None:
        no_rain = [None] * (len(header) - 6)
        for each in flow.leads:
            row = rows.setdefault(
                each.lead, [basin.id, basin.name, each.valid_time, each.lead, each.until, *no_rain, basin.simulated]
            )
            row += [each.valid_time, flow.stale, flow.warming_up, flow.from_rain_alone, *each.columns()]
        header += ["flow_valid_time", "flow_stale", "flow_warming_up", "flow_from_rain_alone", *FLOW_COLUMNS]
    return _table(header, (row + [None] * (len(header) - len(row)) for row in rows.values()))


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(header)
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue().encode()


def _cell(value: object) -> object:
    if isinstance(value, str):
        # A spreadsheet would run it as a formula; the apostrophe keeps it text.
        return f"'{value}" if value.lstrip().startswith(_FORMULA_STARTS) else value
    if isinstance(value, datetime):
        return f"{value.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
    return str(value).lower() if isinstance(value, bool) else value
