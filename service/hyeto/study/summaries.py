"""The paper's tables: the mean and standard deviation of each score over the replications."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from hyeto.study.definition import Study

PAPER_REPLICATIONS = 1000

Columns = Mapping[str, tuple[str, int]]  # a column's heading, and its decimal places


@dataclass(frozen=True)
class SummaryTable:
    title: str
    headings: list[str]
    labels: int  # how many of the first columns name a row
    rows: list[list[str]]

    def __str__(self) -> str:
        widths = [max(map(len, column)) for column in zip(self.headings, *self.rows, strict=True)]
        lines = (
            "  ".join(cell.ljust(widths[i]) if i < self.labels else cell.rjust(widths[i]) for i, cell in enumerate(row))
            for row in (self.headings, *self.rows)
        )
        return "\n".join([self.title, *lines])


def spread(values: pd.Series, places: int) -> str:
    """Mean ± SD. Where only some replications gave a value, their number follows."""
    known = values.dropna()
    if known.empty:
        return "–"
    size = abs(known.mean())
    style = f"z,.{places if size < 1000 else 0}f" if size < 1e7 else ".1e"
    text = f"{known.mean():{style}}" + (f" ± {known.std():{style}}" if len(known) > 1 else "")
    return text if len(known) == len(values) else f"{text} (n={len(known)})"


def summary(title: str, table: pd.DataFrame, by: Sequence[str], columns: Columns) -> SummaryTable:
    """A row for each group of `by`, with the mean and spread of each of `columns`."""
    shown = {name: column for name, column in columns.items() if name in table}
    rows = [
        [*map(str, labels), *(spread(group[name], places) for name, (_, places) in shown.items())]
        for labels, group in table.groupby(list(by), sort=False)
    ]
    return SummaryTable(
        title, [*(name.capitalize() for name in by), *(heading for heading, _ in shown.values())], len(by), rows
    )


def by_lead(study: Study, title: str, results: pd.DataFrame, score: str, places: int) -> SummaryTable:
    """One score, with a row for each model and a column for each lead."""
    wide = results.pivot(index=["replication", "model"], columns="lead", values=score)
    rows = [
        [model, *(spread(wide.xs(model, level="model")[lead], places) for lead in wide.columns)]
        for model in results["model"].unique()
    ]
    return SummaryTable(title, ["Model", *(f"{lead} {study.unit}" for lead in wide.columns)], 1, rows)


def against_reference(study: Study, results: pd.DataFrame) -> SummaryTable:
    """Each model beside the reference of the same replication, which takes the resample out of the difference."""
    reference = results[results["model"] == study.reference].set_index(["lead", "replication"])["crps"]
    others = results[results["model"] != study.reference].join(reference.rename("base"), on=["lead", "replication"])
    paired = others.assign(change=100 * (others["crps"] / others["base"].where(others["base"] > 0) - 1))
    return by_lead(study, f"CRPS against {study.reference}, paired (%; below 0 is better)", paired, "change", 2)


def forecast_scores(study: Study, results: pd.DataFrame) -> list[SummaryTable]:
    results = results.sort_values("lead", kind="stable")
    results = results.assign(lead=[f"{lead} {study.unit}" for lead in results["lead"]])
    amounts = {
        "rmse": ("RMSE (mm)", 3),
        "mae": ("MAE (mm)", 3),
        "crps": ("CRPS (mm)", 4),
        "crps_skill": ("CRPS skill", 3),
        "spi3_rmse": ("SPI-3 RMSE", 3),
        "above_top_quantile": ("Above top quantile", 4),
    }
    tables = [summary("Amounts", results, ["lead", "model"], amounts)]
    for mm in study.scored_thresholds_mm:
        chances = {f"brier_{mm:g}": ("Brier", 5), f"pod_{mm:g}": ("POD", 3), f"far_{mm:g}": ("FAR", 3)}
        tables.append(summary(f"More than {mm:g} mm", results, ["lead", "model"], chances))
    return tables


def detectors(study: Study, alarms: pd.DataFrame) -> list[SummaryTable]:
    columns = {
        "events": ("Events", 0),
        "false_alarms": ("False alarms", 0),
        "arl0": (f"ARL0 seen ({study.unit})", 0),
        "detected": ("Detected", 2),
        "early": ("Early", 2),
        "well_ahead": ("Well ahead", 2),
        "false_alarm_ratio": ("False-alarm ratio", 2),
        "mean_lead": (f"Mean lead ({study.unit})", 1),
    }
    # A plain rule is shown once, unless the models' areas give it different rain.
    plain = ~alarms["detector"].isin(["served", "defect", "simple_rule"]) & _same_area(study)
    shown = alarms.assign(model=alarms["model"].mask(plain, ""))[~plain | (alarms["model"] == alarms["model"].iloc[0])]
    shown = shown.iloc[pd.factorize(shown["detector"])[0].argsort(kind="stable")]
    return [
        summary(str(hazard).replace("_", " ").capitalize(), rows, ["detector", "model"], columns)
        for hazard, rows in shown.groupby("hazard", sort=False)
    ]


def _same_area(study: Study) -> bool:
    areas = [variant.area for variant in study.models.values()]
    return all(area == areas[0] for area in areas)


def thresholds(study: Study, found: pd.DataFrame) -> SummaryTable:
    columns = {"threshold": ("Threshold", 3), "low": ("95 % from", 3), "high": ("95 % to", 3)}
    columns["target_arl0"] = (f"Target ARL0 ({study.unit})", 0)
    return summary(
        "Calibrated thresholds", found.sort_values("detector", kind="stable"), ["detector", "basin", "model"], columns
    )


def coherence(found: pd.DataFrame) -> SummaryTable:
    columns = {
        "iterated": ("g, lag times", 4),
        "once": ("g, once", 4),
        "unprojected": ("No projector", 4),
        "variance": ("Variance of h", 3),
    }
    return summary("Mean squared defect", found, ["model", "lag"], columns)


def costs(found: pd.DataFrame) -> SummaryTable:
    columns = {
        "cpu_s": ("A run (s)", 1),
        "training_cpu_s": ("Its training (s)", 1),
        "warm_up_epoch_s": ("Warm-up epoch (s)", 3),
        "later_epoch_s": ("Later epoch (s)", 3),
        "later_epoch_added_pct": ("Added (%)", 1),
    }
    return summary("CPU time", found, ["model"], columns)


def cost_sentence(study: Study, found: pd.DataFrame) -> str:
    each_s = found["cpu_s"].sum() / study.replications
    return (
        f"{study.replications:,} replication{'s' * (study.replications > 1)} of {each_s:,.0f} CPU seconds; "
        f"the paper's {PAPER_REPLICATIONS:,} would take {each_s * PAPER_REPLICATIONS / 3600:,.1f} CPU hours."
    )
