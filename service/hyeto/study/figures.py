"""The paper's figures. Error bars are one standard deviation over the replications."""

from itertools import cycle

import pandas as pd

from hyeto.study.definition import Study
from hyeto.verification.charts import Chart, axis, chart, rule, values

# Okabe and Ito's colours, and two greys.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#6b7280", "#b0b7c3")


def _lines(table: pd.DataFrame, line: str, x: str, y: str) -> list[Chart]:
    traces = []
    for (name, rows), colour in zip(table.groupby(line, sort=False), cycle(_COLOURS)):
        found = rows.groupby(x)[y].agg(["mean", "std"])
        errors = {"type": "data", "array": values(found["std"].to_numpy()), "thickness": 1, "width": 3}
        place = {"x": found.index.tolist(), "y": values(found["mean"].to_numpy()), "error_y": errors}
        traces.append({"name": name, "mode": "lines+markers", "line": {"color": colour}, **place})
    return traces


def skill(study: Study, results: pd.DataFrame) -> Chart:
    """Each model's CRPS skill against the lead."""
    leads = axis(f"Lead ({study.unit})", type="log", tickvals=study.scored_leads)
    return chart(_lines(results, "model", "lead", "crps_skill"), 420, xaxis=leads, yaxis=axis("CRPS skill"))


def sweep(study: Study, table: pd.DataFrame, line: str, score: str, title: str) -> Chart:
    """`score` against the swept setting, whose values are evenly spaced: a sweep often has both 0 and powers of ten."""
    swept = table.assign(setting=table["model"].map(study.swept())).dropna(subset="setting")
    settings = axis(study.sweep or "", type="category", categoryarray=sorted(swept["setting"].unique().tolist()))
    return chart(_lines(swept, line, "setting", score), xaxis=settings, yaxis=axis(title))


def run_lengths(study: Study, curves: pd.DataFrame, target: float) -> Chart:
    """One detector in one basin: each model's median curve, within the median ends of its 95 % interval."""
    traces: list[Chart] = []
    for (name, rows), colour in zip(curves.groupby("model", sort=False), cycle(_COLOURS)):
        # A threshold that gave no false alarm has the longest run of all, and must count as that in a median.
        ends = rows[["arl0", "low", "high"]].fillna(float("inf")).groupby(rows["threshold"]).median()
        line, band = (ends[ends[end] < float("inf")] for end in ("arl0", "high"))
        outline = {"x": [*band.index, *band.index[::-1]], "y": [*band["low"], *band["high"][::-1]]}
        traces.append({"mode": "none", "fill": "toself", "fillcolor": colour + "22", "showlegend": False, **outline})
        curve = {"x": line.index.tolist(), "y": line["arl0"].tolist()}
        traces.append({"name": name, "mode": "lines", "line": {"color": colour}, **curve})
    return chart(
        traces,
        xaxis=axis("Threshold B", type="log", dtick=1),
        yaxis=axis(f"ARL0 ({study.unit})", type="log", dtick=1, tickformat=","),
        shapes=[rule("y", target, "#6b7280", "Target")],
    )


def coherence(study: Study, found: pd.DataFrame, defect: str) -> Chart:
    """One kind of defect against the lag, as a share of the hidden state's variance."""
    shares = found.assign(share=found[defect] / found["variance"])
    lags = axis(f"Lag ({study.unit})", type="log", tickvals=found["lag"].unique().tolist())
    defects = axis("Squared defect / variance of h", type="log", exponentformat="power")
    return chart(_lines(shares, "model", "lag", "share"), xaxis=lags, yaxis=defects)
