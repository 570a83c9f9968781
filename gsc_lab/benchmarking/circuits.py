"""The random circuits of one iteration."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Annotated

import numpy as np

from gsc_lab.benchmarking.cliffords import random_circuit
from gsc_lab.circuits.sequences import Sequences
from gsc_lab.circuits.shots import gate_shots
from gsc_lab.model.frame import Prepared
from gsc_lab.shots import PREPARED, Request
from gsc_lab.values import Brief, Integers, Pulses, Stored


@dataclass(frozen=True, eq=False, repr=False)
class CliffordPlan(Brief):
    pulses: Pulses
    sequences: Sequences
    prepared: Annotated[Prepared, PREPARED]
    cliffords: Annotated[Integers, Stored("setting", "1", "Random Cliffords before the inverse")]
    interleaved: Annotated[Integers, Stored("setting", "1", "1 if a CNOT follows each of them")]
    expected: Annotated[Integers, Stored("setting", "1", "Ideal final basis state, 00 to 11")]
    allowance: Annotated[int, Stored("", "1", "Most shots that the iteration may spend")] = (
        sys.maxsize
    )

    def request(self) -> Request:
        shots = list(gate_shots(self.pulses, self.sequences.gates))
        return Request(shots, self.sequences.shots, allowance=self.allowance)


def draw_circuits(
    pulses: Pulses, prepared: Prepared, repeats: Mapping[int, int], rng: np.random.Generator
) -> CliffordPlan:
    """``repeats[length]`` circuits for each final state, with and without the interleaved CNOT.

    Each gets one shot. Their order is random, so that every upload holds all kinds.
    """
    lengths = np.repeat(list(repeats), list(repeats.values()))
    kinds = rng.permutation(list(product(lengths, range(2), range(4))))
    gates = tuple(random_circuit(rng, *kind) for kind in kinds.tolist())
    sequences = Sequences(np.arange(len(gates)) + 1, gates, 1)
    cliffords, interleaved, flips = kinds.T
    expected = flips ^ int(prepared, 2)
    return CliffordPlan(pulses, sequences, prepared, cliffords, interleaved, expected)
