from itertools import product

import numpy as np
import pytest

from gsc_lab.errors import BadInput
from gsc_lab.shares import whole_pulses


@pytest.mark.parametrize("seed", range(20))
def test_no_other_deal_has_less_variance(seed):
    rng = np.random.default_rng(seed)
    shares, total = rng.lognormal(0, 1.5, 4), int(rng.integers(4, 13))
    deals = np.array([deal for deal in product(range(1, 10), repeat=4) if sum(deal) == total])
    best = deals[(shares**2 / deals).sum(axis=1).argmin()]
    assert whole_pulses(shares, total).tolist() == best.tolist()


def test_whole_shares_stay():
    assert whole_pulses([3, 1, 18, 7], 29).tolist() == [3, 1, 18, 7]


@pytest.mark.parametrize(
    ("shares", "cause"), [([1] * 5, "do not fit"), ([1, 0], "positive"), ([np.nan], "positive")]
)
def test_impossible_deals_are_refused(shares, cause):
    with pytest.raises(BadInput, match=cause):
        whole_pulses(shares, 4)
