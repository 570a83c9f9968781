import numpy as np
import pytest

from gsc_lab.model.frame import PREPARED_STATES
from gsc_lab.protocol.angle_search import job_count, search_angles
from gsc_lab.protocol.angles import d2_of_angles
from gsc_lab.protocol.information import d2_times_n
from gsc_lab.protocol.named import shipped_design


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


@pytest.mark.parametrize("prepared", PREPARED_STATES)
def test_right_angles_are_the_original_design_in_every_state(prepared):
    expected = d2_times_n(shipped_design("original"), (0.99, 0.98), prepared=prepared)
    assert d2_of_angles(np.full(25, np.pi / 2), (0.99, 0.98), prepared) == pytest.approx(expected)
