"""A study as one HTML file that needs nothing else, and its main tables as text."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import jinja2
import pandas as pd
from plotly.offline import get_plotlyjs

from hyeto.study import figures, summaries
from hyeto.study.definition import Study
from hyeto.study.results import Results
from hyeto.study.summaries import SummaryTable
from hyeto.verification.charts import Chart

NAME = "report.html"


@dataclass(frozen=True)
class _StudySection:
    name: str  # the template has a title and a note for each
    tables: list[SummaryTable]
    charts: dict[str, Chart] = field(default_factory=dict)  # by caption
    folded: list[SummaryTable] = field(default_factory=list)  # detail, which the text leaves out


def write(study: Study, results: Results, folder: Path) -> None:
    loader = jinja2.ChoiceLoader([jinja2.PackageLoader(f"hyeto.{stage}", ".") for stage in ("study", "verification")])
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    page = environment.get_template(NAME).render(
        study=study,
        sections=list(_sections(study, results)),
        cost=summaries.cost_sentence(study, results["costs"]),
        plotly=get_plotlyjs(),
    )
    (folder / NAME).write_text(page, "utf-8")


def as_text(study: Study, results: Results) -> str:
    tables = [str(table) for section in _sections(study, results) for table in section.tables]
    return "\n\n".join([*tables, summaries.cost_sentence(study, results["costs"])])


def _sections(study: Study, results: Results) -> Iterator[_StudySection]:
    yield _forecasts(study, results["results"])
    if "alarms" in results:
        yield _alarms(study, results["alarms"])
    if "arl0" in results:
        yield _run_lengths(study, results["arl0"], results["thresholds"])
    if "coherence" in results:
        captions = {"iterated": "The projector applied once for each step", "once": "The projector applied once"}
        charts = {caption: figures.coherence(study, results["coherence"], name) for name, caption in captions.items()}
        yield _StudySection("coherence", [summaries.coherence(results["coherence"])], charts)
    yield _StudySection("costs", [summaries.costs(results["costs"])])


def _forecasts(study: Study, found: pd.DataFrame) -> _StudySection:
    tables = [
        summaries.by_lead(study, "CRPS (mm)", found, "crps", 4),
        summaries.by_lead(study, "CRPS skill over climatology", found, "crps_skill", 3),
    ]
    if study.reference and len(study.models) > 1:
        tables.append(summaries.against_reference(study, found))
    charts = {"Skill by lead": figures.skill(study, found)}
    if study.sweep:
        lead = study.scored_leads[0]
        charts[f"CRPS at {lead} {study.unit}"] = figures.sweep(
            study, found[found["lead"] == lead], "lead", "crps", "CRPS (mm)"
        )
    return _StudySection("forecasts", tables, charts, summaries.forecast_scores(study, found))


def _alarms(study: Study, found: pd.DataFrame) -> _StudySection:
    hazard = found["hazard"].iloc[0]
    ours = found[(found["hazard"] == hazard) & found["detector"].isin(["served", "defect"])]
    titles = {"false_alarm_ratio": "False-alarm ratio", "detected": "Share detected"} if study.sweep else {}
    charts = {
        f"{title}, {hazard}": figures.sweep(study, ours, "detector", score, title) for score, title in titles.items()
    }
    return _StudySection("alarms", summaries.detectors(study, found), charts)


def _run_lengths(study: Study, curves: pd.DataFrame, thresholds: pd.DataFrame) -> _StudySection:
    targets = thresholds.groupby("basin")["target_arl0"].first()
    charts = {
        f"{basin}: {detector}, {hazard}": figures.run_lengths(study, rows, float(targets[basin]))
        for (basin, detector, hazard), rows in curves.groupby(["basin", "detector", "hazard"], sort=False)
    }
    return _StudySection("arl0", [summaries.thresholds(study, thresholds)], charts)
