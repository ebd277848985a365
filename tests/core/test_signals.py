import numpy as np

from calandria.core.signals import frozen

RNG = np.random.default_rng(0)


def test_a_freeze_is_told_from_a_tag_that_updates_every_fifth_row():
    slow = np.repeat(RNG.normal(size=200), 5)
    assert not frozen(slow).any()
    slow[300:360] = slow[300]
    assert np.flatnonzero(frozen(slow)).tolist() == list(range(301, 360))


def test_a_set_point_and_a_saturated_valve_are_not_frozen():
    assert not frozen(np.repeat([50.0, 55, 52, 60], 300)).any()
    assert not frozen(np.r_[RNG.uniform(40, 90, 300), np.full(100, 100.0)]).any()
