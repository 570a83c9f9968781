import math

import pytest

from measurements.display.wording import with_error


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (3.14e-3, 3e-4, "(3.1 ± 0.3)e-03"),
        (3.14e-3, 1.2e-4, "(3.14 ± 0.12)e-03"),
        (-4e-5, 2e-4, "(-0.4 ± 2.0)e-04"),
        (3.14e-3, math.nan, "3.1e-03"),
    ],
)
def test_a_figure_is_given_down_to_its_error(value, error, text):
    assert with_error(value, error) == text
