from benchmarks.service import faults


def test_gaemi_comes_out_the_same_while_processes_and_postgres_are_killed(shared):
    storm = faults.Storm(shared, "2024-07-23T06", "2024-07-26T06")
    calm, disturbed = faults.weather(storm, 0), faults.weather(storm, len(faults.FAULTS), seed=1)
    assert set(disturbed.faults) == set(faults.FAULTS)
    kinds = [kind for kind, *_ in calm.told["shihmen", "flood"]]
    assert (kinds[0], kinds[-1]) == ("alarm.raised", "alarm.cleared")
    assert faults.differences(disturbed, calm) == []
