"""Operating points and timings of the pulses in a scanline."""

from pydantic import Field, NonNegativeFloat, PositiveFloat

from gsc_lab.values import Frozen, Triple


class OperatingPoints(Frozen):
    """The card's ``operating_points`` section: detunings 12, 23 and 34."""

    pump_mV: Triple = (1.3, -1.4688, 1.3)
    """The S-T+ crossing, where a flip-flop polarises the nuclei."""
    readout_mV: Triple = (2.0, -1.4688, 2.0)
    load_singlet_mV: Triple = (3.2, -1.4688, 3.2)
    load_triplet_mV: Triple = (4.0, -1.4688, 4.0)


class ScanlineSettings(Frozen):
    """The card's ``scanline`` section."""

    shots: int = Field(default=496, ge=100, le=4000)
    """Readouts in one scanline. A DNP pulse follows each."""
    repeats: int = Field(default=10, ge=1, le=100)
    """Scanlines played in one go, if the AWG's sequence table has room."""
    load_ns: PositiveFloat = Field(default=500.0, le=1e5)
    ramp_ns: float = Field(default=100.0, ge=40, le=1e4)
    readout_us: PositiveFloat = Field(default=4.0, le=1e3)
    readout_delay_us: NonNegativeFloat = 0.08
    pump_ns: PositiveFloat = Field(default=250.0, le=1e5)
    shot_period_us: NonNegativeFloat = Field(default=8.0, le=1e4)
    """Shorter shots are padded to this, which gives the digitiser time to re-arm."""
    dnp: bool = True
    relock_ms: PositiveFloat = Field(default=300.0, le=2000)
    """DNP pulses alone, played ahead of the first scanlines and after a lost lock."""
    always_relock: bool = False
    """Play them ahead of every group, for a lock that does not outlast the pauses between."""
    lock_time_ms: PositiveFloat = 20.0
    """How long the locked gradients stay correlated. It enters the error bar."""
