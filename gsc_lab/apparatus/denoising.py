"""A measured step response without the oscilloscope's noise, which is no property of the line."""

from functools import lru_cache

import numpy as np
from scipy.interpolate import splev, splrep

from gsc_lab.model.edges import StepResponse

_FEWEST_ROWS = 100
_QUIET = 1e-5
_LEAST_CROSSINGS = 0.1
"""Of the last rows. Noise crosses their trend again and again, and a tail a few times."""
_SLACK = 1.1
"""On the noise's variance. Any less, and the spline starts to follow the noise."""


@lru_cache(maxsize=32)
def denoised(response: StepResponse) -> StepResponse:
    """The spline with the fewest knots that is within the noise. A clean table stays as it is.

    The knots gather at the edge and at reflections, so those stay sharp. The spline for raw
    traces would not do here: it allows for correlated noise, and takes a long ringing for that.
    """
    times_ns, values = np.array(response.time_ns), np.array(response.value)
    if values.size < _FEWEST_ROWS:
        return response
    late = slice(-values.size // 3, -1)
    trend = np.polynomial.Polynomial.fit(times_ns[late], values[late], 3)
    scatter = values[late] - trend(times_ns[late])
    if scatter.std() < _QUIET or np.mean(scatter[1:] * scatter[:-1] < 0) < _LEAST_CROSSINGS:
        return response
    allowed = values.size * scatter.var() * (_SLACK + 3 * np.sqrt(2 / scatter.size))
    # With the full output it does not warn of ending near that misfit, which is good enough.
    spline, *_ = splrep(times_ns, values, s=allowed, full_output=True)
    smooth = splev(times_ns, spline)
    smooth[times_ns <= 0] = 0
    return response.model_copy(update={"value": tuple((smooth / smooth[-1]).tolist())})
