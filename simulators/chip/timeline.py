"""A whole playback as the dots live through it: pumps, excursions and triggers in time."""

import math
from dataclasses import dataclass, field

import numpy as np

from gsc_lab.values import QUBITS, Floats, Integers
from simulators.chip.bursts import Bursts, trigger_samples, unrolled, waveform_starts
from simulators.chip.cabling import Cabling
from simulators.chip.description import ChipDescription
from simulators.chip.dynamics import Dynamics
from simulators.chip.excursions import DWELL_NS, Excursion, StabilityDiagram
from simulators.chip.nuclei import Pumping
from simulators.chip.traces import Trace, Traces
from simulators.signals import Playback


@dataclass(frozen=True, eq=False)
class Timeline:
    """A shot is the last excursion before a trigger. The first five fields have a row for each."""

    start_s: Floats
    end_s: Floats
    next_start_s: Floats
    loads: Integers
    trace: Integers
    traces: Traces
    """The detunings from loading to readout, once for each kind of shot."""
    dynamics: Dynamics
    pumping: Pumping
    trigger_times_s: Floats
    duration_s: float
    after_wrong_loads: dict[tuple[int, ...], Floats] = field(default_factory=dict)
    """The outcomes' chances for long traces and such spins, from the first playback with them."""


def build_timeline(
    chip: ChipDescription, diagram: StabilityDiagram, playback: Playback
) -> Timeline:
    rate_hz, channels = playback.sample_rate_hz, [cable.channel - 1 for cable in chip.cables]
    sample_ns, duration_s = 1e9 / rate_hz, waveform_starts(playback)[-1] / rate_hz
    cabling = Cabling(chip, sample_ns, playback.offset_V[channels])
    dynamics, bursts = Dynamics(chip.dots, cabling.steps), Bursts.of(playback, channels)
    rest = cabling.latest_samples + cabling.edge_samples + math.ceil(DWELL_NS / sample_ns)
    kinds, charges_V, order = _distinct(bursts.kind, cabling.charges_V(bursts))

    def passed_V(index: int) -> Floats:
        return cabling.through_tees(bursts.volts(kinds[index], rest), charges_V[index])[0]

    def trace_of(index: int, excursion: Excursion) -> Trace:
        volts, settled_V, first = passed_V(index), -charges_V[index], min(excursion.releases)
        last = min(excursion.end + cabling.edge_samples, volts.shape[1])

        def seen_mV(arriving_mV: Floats, samples: Integers) -> Floats:
            for qubit, release in enumerate(excursion.releases):
                # Until its own load ends, a pair takes no part.
                arriving_mV[..., QUBITS][samples < release, :, qubit] = np.inf
            return dynamics.within_law(arriving_mV)

        arriving_mV = cabling.at_dots_mV(volts, settled_V, first, last)
        usual_mV = seen_mV(arriving_mV.reshape(last - first, -1, 3), np.arange(first, last))
        fine = first + dynamics.too_fast(usual_mV)
        return Trace(
            usual_mV, fine - first, seen_mV(cabling.finely_mV(volts, settled_V, fine), fine)
        )

    events = [
        diagram.events(cabling.without_edges_mV(passed_V(index)), sample_ns)
        for index in range(len(kinds))
    ]
    excursions = [(index, each) for index, (own, _) in enumerate(events) for each in own]
    which, position = unrolled([len(own) for own, _ in events], order)
    spans = np.array([(each.start, each.end) for _, each in excursions], dtype=int).reshape(-1, 2)
    starts, ends = bursts.start[position] + spans[which].T
    triggers = trigger_samples(playback)
    shots = np.unique(np.searchsorted(starts, triggers) - 1)
    shots = shots[shots >= 0]
    read, trace = np.unique(which[shots], return_inverse=True)
    pump, pump_position = unrolled([len(own) for _, own in events], order)
    pumps = [each for _, own in events for each in own]
    return Timeline(
        start_s=starts[shots] / rate_hz,
        end_s=ends[shots] / rate_hz,
        next_start_s=np.append(starts / rate_hz, duration_s)[shots + 1],
        loads=np.array([excursions[i][1].loads for i in read], dtype=int).reshape(-1, 2)[trace],
        trace=trace,
        traces=Traces.of([trace_of(*excursions[i]) for i in read], chip.share_noise),
        dynamics=dynamics,
        pumping=Pumping.of(pumps, pump, bursts.start[pump_position], rate_hz, duration_s),
        trigger_times_s=triggers / rate_hz,
        duration_s=duration_s,
    )


def _distinct(kind: Integers, charges_V: Floats) -> tuple[Integers, Floats, Integers]:
    """Bursts of one kind differ if they find the bias tees charged differently."""
    if not charges_V.any():
        kinds = np.arange(kind.max(initial=-1) + 1)
        return kinds, np.zeros((kinds.size, charges_V.shape[1])), kind
    keys, order = np.unique(np.column_stack([kind, charges_V]), axis=0, return_inverse=True)
    return keys[:, 0].astype(int), keys[:, 1:], order
