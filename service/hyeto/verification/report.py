"""A backtest as one HTML file that needs nothing else."""

from dataclasses import dataclass

import jinja2
import numpy as np
from plotly.offline import get_plotlyjs

from hyeto.verification import charts
from hyeto.verification.backtest import Backtest
from hyeto.verification.charts import Chart
from hyeto.verification.figures import HazardFigures
from rmrnn.alarm.calibrated import HazardCalibration
from rmrnn.scoring.comparators import DEFICIT_DAYS
from rmrnn.scoring.intervals import Estimate

_DETECTORS = {
    "served": "Served",
    "best_rule": "Best rule, with hindsight",
    "simple_rule": "Simple rule, with hindsight",
    "defect": "Defect (the paper's alarm)",
    "rain_threshold": "Rain threshold",
    "spi_threshold": "SPI-3 threshold",
    "cusum_spi3": "CUSUM on SPI-3",
    "deficit_threshold": f"Deficit threshold ({DEFICIT_DAYS} d)",
    "cwa_heavy": "CWA heavy rain",
    "cwa_extremely_heavy": "CWA extremely heavy rain",
    "cwa_torrential": "CWA torrential rain",
    "cwa_extremely_torrential": "CWA extremely torrential rain",
}


@dataclass(frozen=True)
class _Event:
    onset: str
    worst: float
    outcome: str
    rule_outcome: str


@dataclass(frozen=True)
class _Section:
    title: str
    calibrated: HazardCalibration
    figures: HazardFigures
    events: list[_Event]
    timeline: Chart
    run_lengths: Chart | None
    reliability: Chart | None


def render(backtest: Backtest) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hyeto.verification", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": _number, "interval": _interval, "percent": _percent}
    rain, leads, hazards = backtest.rain, backtest.figures.forecasts, backtest.calibration.hazards
    return environment.get_template("report.html").render(
        name=backtest.name,
        figures=backtest.figures,
        seen=backtest.seen,
        period=f"{rain.label(rain.test.start)} to {rain.label(rain.test.stop - 1)}",
        unit=rain.unit,
        detectors=_DETECTORS,
        sections=[_section(backtest, slot) for slot, each in enumerate(hazards) if each.hazard.name in backtest.trials],
        forecast_charts=[charts.skill(leads), charts.reliability(leads[0])] if leads else [],
        plotly=get_plotlyjs(),
    )


def _section(backtest: Backtest, slot: int) -> _Section:
    calibrated = backtest.calibration.hazards[slot]
    name = calibrated.hazard.name
    figures = backtest.figures.hazards[name]
    curve = charts.run_lengths(calibrated, figures.detectors["served"].arl0.value, backtest.rain.unit)
    title = name.replace("_", " ").capitalize()
    onsets = charts.onset_reliability(figures.onset_reliability) if figures.onset_reliability else None
    return _Section(title, calibrated, figures, _events(backtest, name), charts.timeline(backtest, slot), curve, onsets)


def _events(backtest: Backtest, name: str) -> list[_Event]:
    trial, rain = backtest.trials[name], backtest.rain
    worst, calm = np.nanmin if trial.events.hazard.falls else np.nanmax, np.append(~trial.events.busy, True)
    rule = trial.matches.get("best_rule", trial.matches["simple_rule"])
    rows = zip(trial.events.tested_onsets, trial.matches["served"].leads, rule.leads, strict=True)
    return [
        _Event(
            rain.label(onset),
            float(worst(trial.measure[onset : onset + calm[onset:].argmax()])),
            _outcome(lead, rain.unit),
            _outcome(rule_lead, rain.unit),
        )
        for onset, lead, rule_lead in rows
    ]


def _outcome(lead: float, unit: str) -> str:
    if np.isnan(lead):
        return "missed"
    return f"{abs(lead):.0f} {unit} {'before' if lead > 0 else 'after'}" if lead else "at the onset"


def _number(value: float | None, digits: int = 2) -> str:
    return "–" if value is None else f"{value:z,.{digits}f}"


def _percent(share: float | None) -> str:
    return "–" if share is None else f"{100 * share:.1f} %"


def _interval(estimate: Estimate, digits: int = 2) -> str:
    if estimate.low is None:
        return ""
    low = _number(estimate.low, digits)
    return f"over {low}" if estimate.high is None else f"{low} to {_number(estimate.high, digits)}"
