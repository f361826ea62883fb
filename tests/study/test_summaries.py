from types import SimpleNamespace

import pandas as pd

from hyeto.study import summaries


def test_the_spread_is_the_sample_s_and_admits_to_missing_replications():
    assert summaries.spread(pd.Series([1.0, 2.0, 3.0]), 1) == "2.0 ± 1.0"
    assert summaries.spread(pd.Series([1.0, None]), 1) == "1.0 (n=1)"
    assert summaries.spread(pd.Series([None], dtype=float), 1) == "–"


def test_the_difference_from_the_reference_is_paired_by_replication():
    results = pd.DataFrame({"model": list("aabb"), "lead": 1, "replication": [1, 2, 2, 1], "crps": [1, 5, 4.5, 0.9]})
    table = summaries.against_reference(SimpleNamespace(reference="a", unit="h"), results)
    assert table.rows == [["b", "-10.00 ± 0.00"]]


def test_the_cost_of_the_paper_s_thousand():
    costs = pd.DataFrame({"cpu_s": [30, 6, 30, 6]})
    assert "36 CPU seconds; the paper's 1,000 would take 10.0 CPU hours" in summaries.cost_sentence(
        SimpleNamespace(replications=2), costs
    )
