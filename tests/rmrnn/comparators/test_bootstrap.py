import numpy as np

from rmrnn.comparators import bootstrap
from tests.rmrnn.comparators.showers import START, gauges


def draw(records, seed, purge_steps=0):
    return bootstrap.draw(records, 100, purge_steps, np.random.default_rng(seed))


def test_whole_blocks_are_drawn_with_replacement():
    counts = np.array([draw([gauges(np.zeros((1000, 1)), [0])], seed).counts for seed in range(300)])
    blocks = counts.reshape(300, 10, 100)
    assert (blocks == blocks[..., :1]).all()
    assert (blocks[..., 0].sum(axis=1) == 10).all()
    assert abs((counts == 0).mean() - 0.9**10) < 0.02


def test_no_kept_target_reaches_into_a_block_left_out_or_into_the_test():
    record = gauges(np.zeros((1000, 1)), [0])
    for seed in range(10):
        drawn, purged = draw([record], seed).counts, draw([record], seed, purge_steps=7).counts
        expected = [count if at + 7 < 1000 and drawn[at : at + 8].all() else 0 for at, count in enumerate(drawn)]
        assert purged.tolist() == expected


def test_draws_are_not_spent_on_blocks_without_rain_on_record():
    rain_mm = np.zeros((1000, 1))
    rain_mm[:800] = np.nan
    counts = draw([gauges(rain_mm, [0])], 1).counts
    assert (counts[:800].sum(), counts[800:].sum()) == (0, 200)


def test_basins_share_the_draw_at_the_same_instants():
    long, short = gauges(np.zeros((1000, 1)), [0]), gauges(np.zeros((450, 1)), [0], start=START + 550)
    resample = draw([short, long], 3)
    assert resample.weights(short).tolist() == resample.weights(long)[550:].tolist()
