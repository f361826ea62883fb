"""The report's plots, as plotly's JSON. Its figure classes are left out because they are slow on long series."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hyeto.verification.backtest import Backtest
from hyeto.verification.figures import ChanceFigures, LeadFigures
from rmrnn.alarm.calibrated import HazardCalibration
from rmrnn.hazards.events import LEVELS
from rmrnn.scoring.forecasts import Reliability

Chart = dict[str, Any]

# Okabe and Ito's colours, which stay apart for the colour-blind.
_BLUE, _GREEN, _ORANGE, _RED, _PURPLE, _GREY = "#0072b2", "#009e73", "#e69f00", "#d55e00", "#cc79a7", "#6b7280"
_LEAST_STATISTIC = 1e-4
_FEWEST_CASES = 10


def timeline(backtest: Backtest, slot: int) -> Chart:
    """The event's measure with the onsets and alarms, over the statistic with its thresholds."""
    rain, calibrated = backtest.rain, backtest.calibration.hazards[slot]
    hazard, trial = calibrated.hazard, backtest.trials[calibrated.hazard.name]
    match, onsets = trial.matches["served"], trial.events.tested_onsets
    ends = rain.labels(np.array([rain.test.start, rain.test.stop]))
    clock = {"x0": ends[0], "dx": 3_600_000 * (1 if rain.step == "hourly" else 24)}
    line = {"mode": "lines", "showlegend": False, **clock}
    title = hazard.measure_name(rain.step)
    statistic = np.where(
        rain.tested[rain.test], np.maximum(backtest.records["statistic"][:, slot], _LEAST_STATISTIC), np.nan
    )

    def marks(name: str, positions: np.ndarray, row: str, symbol: str, colour: str) -> Chart:
        marker = {"symbol": symbol, "color": colour, "size": 9}
        place = {"x": rain.labels(positions), "y": [row] * len(positions), "yaxis": "y3"}
        return {"name": name, "mode": "markers", "marker": marker, "hoverinfo": "x+name", **place}

    alarms = np.setdiff1d(backtest.raised[hazard.name]["served"], match.false_alarms)
    data = [
        {"name": title, "y": values(trial.measure[rain.test]), "line": {"color": _BLUE, "width": 1}, **line},
        {"name": "statistic", "y": values(statistic), "yaxis": "y2", "line": {"color": _GREY, "width": 1}, **line},
        marks("Warned early", onsets[match.leads > 0], "onsets", "circle", _GREEN),
        marks("At or after onset", onsets[match.leads <= 0], "onsets", "diamond", _ORANGE),
        marks("Missed", onsets[np.isnan(match.leads)], "onsets", "x", _RED),
        marks("Alarm", alarms, "alarms", "triangle-up", _BLUE),
        marks("False alarm", match.false_alarms, "alarms", "triangle-up-open", _GREY),
    ]
    levels = zip(LEVELS[1:], calibrated.thresholds, (_ORANGE, _RED, _PURPLE), strict=True)
    return chart(
        data,
        height=460,
        xaxis={"type": "date", "anchor": "y2", "range": ends},
        yaxis=axis(title, domain=[0.46, 0.85]),
        yaxis2=axis("SR statistic", domain=[0, 0.4], type="log", dtick=2, exponentformat="power"),
        yaxis3={"domain": [0.88, 1], "type": "category", "categoryarray": ["alarms", "onsets"], "range": [-0.5, 1.5]},
        shapes=[rule("y", hazard.threshold, _RED), *(rule("y2", at, colour, name) for name, at, colour in levels)],
    )


def run_lengths(calibrated: HazardCalibration, seen_arl0: float | None, unit: str) -> Chart | None:
    """The calibration's ARL0 curve with its 95 % band, and what the test period gave at the alarm's threshold."""
    points = [point for point in calibrated.curve if point.arl0]
    if not points:
        return None
    bounded, alarm = [point for point in points if point.low and point.high], [calibrated.thresholds[1]]
    band = {
        "x": [point.threshold for point in bounded + bounded[::-1]],
        "y": [point.low for point in bounded] + [point.high for point in bounded[::-1]],
    }
    curve = {"x": [point.threshold for point in points], "y": [point.arl0 for point in points]}
    data: list[Chart] = [
        {"name": "95 %", "mode": "none", "fill": "toself", "fillcolor": _BLUE + "22", **band},
        {"name": "Calibration", "mode": "lines", "line": {"color": _BLUE}, **curve},
        {"name": "This period", "mode": "markers", "x": alarm, "y": [seen_arl0], "marker": {"color": _RED, "size": 11}},
    ]
    return chart(
        data,
        xaxis=axis("Threshold on the statistic", type="log", dtick=1),
        yaxis=axis(f"ARL0 ({unit})", type="log", dtick="D2", tickformat=","),
        shapes=[rule("y", calibrated.hazard.arl0[1], _GREY, "Target")],
    )


def skill(leads: list[LeadFigures]) -> Chart:
    """CRPS skill at each lead, with its interval."""
    known = [lead for lead in leads if lead.crps_skill.value is not None]
    value, low, high = (
        np.array([getattr(lead.crps_skill, end) for lead in known], float) for end in ("value", "low", "high")
    )
    errors = {"type": "data", "array": values(high - value), "arrayminus": values(value - low), "color": _GREY}
    bars = {"type": "bar", "x": [lead.lead for lead in known], "y": values(value), "marker": {"color": _BLUE}}
    return chart([bars | {"error_y": errors}], xaxis=axis("Lead"), yaxis=axis("CRPS skill over climatology"))


def reliability(lead: LeadFigures) -> Chart:
    """How often each threshold was passed, against the chance that the forecast gave it."""
    curves = {f"> {curve.threshold_mm:g} mm": curve for curve in lead.reliability}
    return _reliability(curves, f"Forecast chance, {lead.lead}", "How often it fell")


def onset_reliability(figures: ChanceFigures) -> Chart:
    """How often an event began, against the onset probability."""
    return _reliability({"Onset": figures}, "Onset probability", "How often an event began")


def _reliability(curves: Mapping[str, Reliability | ChanceFigures], said: str, seen: str) -> Chart:
    diagonal = {"x": [0, 1], "y": [0, 1], "mode": "lines", "showlegend": False, "hoverinfo": "skip"}
    data: list[Chart] = [diagonal | {"line": {"color": _GREY, "dash": "dot", "width": 1}}]
    for (name, curve), colour in zip(curves.items(), (_BLUE, _GREEN, _ORANGE, _PURPLE), strict=False):
        enough = np.array(curve.count) >= _FEWEST_CASES
        x, y, count = (np.array(part)[enough].tolist() for part in (curve.chance, curve.frequency, curve.count))
        text = [f"{each:,} forecasts" for each in count]
        data.append({"name": name, "x": x, "y": y, "text": text, "mode": "lines+markers", "line": {"color": colour}})
    whole = [-0.03, 1.03]
    return chart(data, xaxis=axis(said, range=whole), yaxis=axis(seen, range=whole))


def values(series: np.ndarray) -> list[float | None]:
    """A series for JSON: four significant digits, and None for NaN."""
    return [float(f"{value:.4g}") if value == value else None for value in series.tolist()]


def axis(title: str, **more: object) -> Chart:
    return {"title": {"text": title}, "automargin": True, "gridcolor": "#e5e7eb", "zerolinecolor": "#d1d5db", **more}


def rule(axis_name: str, at: float, colour: str, name: str | None = None) -> Chart:
    """A dashed horizontal line across a chart."""
    place = {"xref": "paper", "x0": 0, "x1": 1, "yref": axis_name, "y0": at, "y1": at}
    line = {"color": colour, "dash": "dash", "width": 1}
    return {"type": "line", "line": line, "name": (name or "").capitalize(), "showlegend": bool(name), **place}


def chart(data: list[Chart], height: int = 340, **layout: object) -> Chart:
    common = {
        "height": height,
        "margin": {"l": 60, "r": 12, "t": 10, "b": 45},
        "font": {"family": "system-ui, sans-serif", "color": "#1f2937"},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
    }
    return {"data": data, "layout": common | layout}
