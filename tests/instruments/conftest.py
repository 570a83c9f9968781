from contextlib import ExitStack

import numpy as np
import pytest

from instruments import waiting
from simulators.faults import Fault, FaultSchedule
from simulators.rack import emulated_instruments, simulated_rack
from tests.instruments.parts import Clock, EchoChip


@pytest.fixture(params=["AWG5014C", "AWG5208"])
def model(request):
    """Those that speak SCPI. The contract suite overrides this with every model."""
    return request.param


@pytest.fixture
def chip():
    return EchoChip()


@pytest.fixture
def clock(monkeypatch):
    """The AWG drivers' waits take no real time."""
    monkeypatch.setattr(waiting, "time", clock := Clock())
    return clock


@pytest.fixture
def open_rack(chip):
    with ExitStack() as opened:

        def open_one(model="AWG5014C", chip=chip, **fault):
            faults = FaultSchedule([Fault(**fault)] if fault else [])
            rng = np.random.default_rng(0)
            rack = opened.enter_context(simulated_rack(chip, faults, rng, model))
            rack.emulator.drops_rest_after_error = True
            return rack

        yield open_one


@pytest.fixture
def rack(open_rack, model):
    return open_rack(model)


@pytest.fixture
def hardware(chip):
    """An AWG5014C and a digitiser that nothing has opened."""
    with emulated_instruments(chip, FaultSchedule(), np.random.default_rng(0)) as hardware:
        yield hardware
