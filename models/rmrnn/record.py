"""What one step of one basin yields, as a row of bytes that can be stored for ever."""

from collections.abc import Sequence
from functools import cache
from itertools import groupby

import numpy as np

from rmrnn.distribution import PARAMETERS
from rmrnn.hazards import HAZARDS, river_slot
from rmrnn.hazards.hazard import MOST_DETAILS, Need
from rmrnn.river.distribution import FLOW_LEADS, KNOTS, MEDIAN, QUANTITIES, FlowForecast
from rmrnn.steps import LEADS, StepName

VERSION = 2
SLOTS = 2  # the hazards of a row in format 1

_FORMAT_1 = (
    *("version", "parameters", "rain_mm", "reporting", "residual", "defect_statistic", "spi3", "forecast", "cold"),
    *("level", "warming", "informed", "observed", "flooded", "doubtful", "statistic", "onset_probability"),
    *("total_mm", "missing"),
)


@cache
def dtype(step: StepName, parameters: int = PARAMETERS, hazards: int | None = None) -> np.dtype:
    """The layout of a row, with a slot for each hazard. Its first three bytes say how to read the rest."""
    slots = (hazards or len(HAZARDS[step]),)
    river = [
        ("flow_m3s", "<f4"),  # NaN where missing
        # The forecast, as one root of flow and the others' distances from it, so that half precision is enough.
        ("flow_root", "<f4"),
        ("flow_offsets", "<f2", (len(QUANTITIES), len(FLOW_LEADS[step]), len(KNOTS))),
    ]
    return np.dtype(
        [
            ("version", "u1"),
            ("parameters", "u1"),
            ("hazards", "u1"),
            ("rain_mm", "<f8"),  # NaN where missing
            ("reporting", "<u2"),  # gauges inside the basin that gave a reading
            ("partial", "<u2"),  # those that gave only a lower bound
            ("expected", "<u2"),  # those that were in service; 0 in a row of format 1
            ("coverage", "<f2"),  # the share of their weight that gave a usable reading
            ("residual", "<f4"),  # the defect |h(t-1) - g(h(t))|
            ("defect_statistic", "<f4"),  # Algorithm 1: it restarts after each step at or over its threshold
            ("spi3", "<f4"),
            ("forecast", "<f2", (len(LEADS[step]), parameters)),  # read with distribution.Forecast
            ("guidance_run", "<i4"),  # when the newest run in the forecast began, in hours since 1970; 0 for none
            ("cold", "?"),  # the network has seen too few steps to be trusted
            ("level", "u1", slots),  # a position in events.LEVELS
            ("needs", "u1", slots),  # a hazard.Need: what it lacks in order to judge
            ("warming", "?", slots),  # it has such a need
            ("informed", "?", slots),  # this step had data for the hazard, and so can raise a level
            ("covered", "?", slots),  # and enough of it to lower one
            ("observed", "?", slots),  # the event's condition holds now
            ("flooded", "?", slots),  # the level is held because an event was observed, now or lately
            ("doubtful", "?", slots),  # a doubtful reading set the level
            ("one_gauge", "?", slots),  # one gauge's sound readings set the level
            ("gauge_over", "?", slots),  # a gauge is past the threshold now, by sound readings or doubtful ones
            ("guided", "?", slots),  # guidance set the level
            ("raised_chance", "?", slots),  # the onset probability is higher than the gauges' alone, for guidance
            ("statistic", "<f4", slots),
            ("onset_probability", "<f4", slots),  # NaN where it cannot be told
            ("total_mm", "<f4", slots),  # rain in the hazard's window
            ("missing", "u1", slots),  # steps of that window without data
            ("details", "<f4", (*slots, MOST_DETAILS)),  # the figures that `Hazard.details` names
            *(river if slots[0] > river_slot(step) else ()),
        ]
    )


def blank(step: StepName, shape: tuple[int, ...], hazards: int | None = None) -> np.ndarray:
    """Rows that know nothing."""
    rows = np.zeros(shape, dtype(step, hazards=hazards))
    rows["version"], rows["parameters"], rows["hazards"] = VERSION, PARAMETERS, rows["level"].shape[-1]
    for name in ("rain_mm", "coverage", "spi3", "onset_probability", "total_mm", "details"):
        rows[name] = np.nan
    if has_river(rows):
        rows["flow_m3s"] = rows["flow_root"] = np.nan
    return rows


def has_river(rows: np.ndarray | np.void) -> bool:
    """Whether the rows have the river's fields."""
    return "flow_m3s" in (rows.dtype.names or ())


def put_river(rows: np.ndarray, flow_m3s: np.ndarray, roots: np.ndarray) -> None:
    """Stores the flow [...] and its forecast [..., quantity, lead, knot] in `rows` [...]."""
    rows["flow_m3s"], rows["flow_root"] = flow_m3s, roots[..., 0, 0, MEDIAN]
    rows["flow_offsets"] = roots - rows["flow_root"][..., None, None, None]


def flow_roots(rows: np.ndarray | np.void) -> np.ndarray:
    """[..., quantity, lead, knot] for `FlowForecast`; NaN where no forecast was made."""
    return np.asarray(np.asarray(rows["flow_root"], float)[..., None, None, None] + rows["flow_offsets"])


def flow_forecast(step: StepName, row: np.void) -> FlowForecast | None:
    """That of one step, or None if it has none."""
    return FlowForecast(step, flow_roots(row)) if has_river(row) and np.isfinite(row["flow_root"]) else None


def watched(rows: np.ndarray) -> np.ndarray:
    """[..., slot]: the step had data, and an outlook could be formed from it."""
    return rows["informed"] & np.isfinite(rows["onset_probability"])


def trusted(rows: np.ndarray) -> np.ndarray:
    """[..., slot]: watched, by a network that has warmed up. It can warn although its window has gaps."""
    return watched(rows) & ~rows["cold"][..., None]


def counted(rows: np.ndarray) -> np.ndarray:
    """[..., slot]: watched, by enough of the basin's gauges. Only such steps count towards letting a level go."""
    return watched(rows) & rows["covered"]


def unpack(step: StepName, blobs: Sequence[bytes], hazards: int = 0) -> np.ndarray:
    """The rows that `tobytes()` gave, in any format, as one array. A blob may hold several rows of one format.

    Every row gets as many slots as the widest has, and at least `hazards`. A slot that it lacked knows nothing.
    """
    parts = [_read(step, b"".join(alike)) for _, alike in groupby(filter(None, blobs), key=_format_of)]
    hazards = max([hazards, len(HAZARDS[step]), *(part["level"].shape[-1] for part in parts)])
    parts = [_widened(step, part, hazards) for part in parts]
    return parts[0] if len(parts) == 1 else np.concatenate([blank(step, (0,), hazards), *parts])


def _format_of(blob: bytes) -> bytes:
    return blob[: 1 if blob[0] == 1 else 3]


def _read(step: StepName, joined: bytes) -> np.ndarray:
    version = joined[0]
    if version > VERSION:
        raise ValueError(f"These steps were stored in format {version}, by a newer version of this program.")
    layout = _format_1(step) if version == 1 or len(joined) < 3 else dtype(step, hazards=joined[2])
    if len(joined) % layout.itemsize == 0:
        rows = np.frombuffer(joined, layout)
        if version and (rows["version"] == version).all() and (rows["parameters"] == PARAMETERS).all():
            return rows
    raise ValueError(f"These stored steps are damaged, or are not {step}.")


@cache
def _format_1(step: StepName) -> np.dtype:
    return np.dtype([(name, dtype(step, hazards=SLOTS)[name]) for name in _FORMAT_1])


def _widened(step: StepName, old: np.ndarray, hazards: int) -> np.ndarray:
    if old.dtype == dtype(step, hazards=hazards):
        return old
    rows = blank(step, old.shape, hazards)
    for name in set(old.dtype.names or ()) - {"version", "hazards"}:
        rows[name][tuple(map(slice, old[name].shape))] = old[name]
    if old.dtype == _format_1(step):
        # That format knew no coverage, and gave no reason for warming up.
        rows["covered"] = rows["informed"]
        unfitted = rows["warming"] & (step == "daily") & np.isfinite(rows["total_mm"])
        reasons = [rows["cold"][:, None], unfitted, rows["warming"]]
        rows["needs"] = np.select(reasons, [Need.WARM_UP, Need.CLIMATE, Need.WINDOW])
        rows["details"][:, 0, 0] = rows["spi3"]
    return rows
