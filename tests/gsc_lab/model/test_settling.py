import pytest

from gsc_lab.model.edges import StepResponse
from gsc_lab.model.parameters import Model
from gsc_lab.model.settling import settling_samples


@pytest.mark.parametrize(
    ("at_ns", "height", "samples"), [(8, 4e-4, 8), (20, 4e-4, 4), (20, 0.01, 21)]
)
def test_a_gate_waits_for_a_reflection_unless_it_is_late_and_faint(at_ns, height, samples):
    response = StepResponse(
        time_ns=(0, 1, at_ns - 1, at_ns, at_ns + 1), value=(0, 1, 1, 1 + height, 1)
    )
    assert settling_samples(Model(step_response=response)) == samples
