import numpy as np
import pytest

from gsc_lab.protocol.angle_search import job_count, search_angles
from gsc_lab.protocol.angles import d2_of_angles


def test_the_best_descent_wins_and_only_unselected_ones_count_as_hits():
    done = []
    search = search_angles(3, 1, (1.0, 1.0), seed=0, on_done=done.append)
    best = search.best
    assert len(done) == job_count(3, 1)
    assert d2_of_angles(best.angles) == best.d2_times_n
    assert best.d2_times_n == pytest.approx(min(each.d2_times_n for each in done), rel=1e-8)
    assert np.all((best.angles >= 0) & (best.angles <= 2 * np.pi))
    # Starts that were finished for their promise would flatter the hit rate.
    assert search.finished == 1
    assert {hit.start for hit in search.hits} <= {0}
