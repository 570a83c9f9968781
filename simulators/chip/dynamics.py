"""The four spins under any detunings, whatever their total spin.

A configuration is a number from 0 to 15, in which a set bit is an up spin and dot 1 is the highest.
The exchange law and the Hamiltonian are written here apart from the calibrator's model, so that a
mistake in one shows against the other.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from gsc_lab.errors import BadInput
from gsc_lab.model.lanes import VECTOR_BYTES, aligned, in_blocks
from gsc_lab.model.noise import density_mV2_per_GHz, fast_noise_mV
from gsc_lab.model.parameters import Model
from gsc_lab.model.polynomials import exponential_polynomials
from gsc_lab.model.time_steps import TimeSteps
from gsc_lab.values import QUBITS, Complexes, Floats, Integers
from simulators.chip import kernel

SECTORS = np.array(
    [
        [0b0000, -1, -1, -1, -1, -1],
        [0b1000, 0b0100, 0b0010, 0b0001, -1, -1],
        [0b0011, 0b0101, 0b0110, 0b1001, 0b1010, 0b1100],
        [0b0111, 0b1011, 0b1101, 0b1110, -1, -1],
        [0b1111, -1, -1, -1, -1, -1],
    ]
)
"""The configurations with each number of up spins, padded with −1."""
BALANCED = 2

SATURATED_PER_NS = 200.0
"""The exchange stops growing here. So far above the gradients it only holds singlet and triplet
apart, and more of it would cost time steps."""
_NEGLIGIBLE_PER_NS = 1e-7
_LARGEST_STEP_RAD = 2.5
_STEADY_EPS0 = 0.02
"""Lowering either of these two gives fine steps to more samples: more exact, and slower."""
_SPINS = ((SECTORS[..., None] >> np.arange(3, -1, -1) & 1) - 0.5) * (SECTORS >= 0)[..., None]
_LANES = VECTOR_BYTES // 4
_NOISE_STEPS = 2**13
"""Fast noise takes as long to draw as to use, so jobs take random stretches of so many steps."""
_LARGEST_RMS_EPS0 = 0.5
_LARGEST_GRADIENT_PER_NS = 1000.0


@dataclass(frozen=True, eq=False)
class Jobs:
    """Each field has a row for each job."""

    spans: Integers
    """The first step, and the number of steps."""
    sector: Integers
    gradients_per_ns: Floats
    charge_mV: Floats
    paired: bool = False
    """Whether jobs 2k and 2k + 1 differ only in their noise, and get opposite fast noise."""


def require_integrable(dots: Model) -> None:
    """Values in the wrong unit would overflow the kernel, or take it for ever."""
    if not np.all(
        np.abs(dots.gradients_per_ns) + dots.hyperfine_noise_per_ns < _LARGEST_GRADIENT_PER_NS
    ):
        raise BadInput(
            "The field gradients or their noise are far too large to be in rad/ns and mT."
        )
    fast_mV = np.sqrt(density_mV2_per_GHz(dots, 1.0))  # In a band of 1 GHz.
    if (
        max(1e-3 * dots.quasistatic_charge_noise_uV, fast_mV)
        > _LARGEST_RMS_EPS0 * dots.each_pair("eps0_mV").min()
    ):
        raise BadInput("The charge noise is about as large as eps0_mV. Check its units.")


class Dynamics:
    def __init__(self, dots: Model, steps: TimeSteps) -> None:
        self._dots, self._steps = dots, steps
        self._eps0_mV, self._bend, self._j0_per_ns, residual = map(
            dots.each_pair, ("eps0_mV", "exchange_bend", "j0_per_ns", "residual_exchange_per_ns")
        )
        law = 1 / self._eps0_mV, self._bend, np.log(steps.step_ns * self._j0_per_ns)
        self._law = np.column_stack([*law, steps.step_ns * residual]).astype(np.float32)
        self._range_mV = self._reaching_mV(_NEGLIGIBLE_PER_NS), self._reaching_mV(SATURATED_PER_NS)

    def within_law(self, arriving_mV: Floats) -> Floats:
        """What enters the exchange law, held where that saturates."""
        seen_mV = arriving_mV * self._dots.detuning_gain + self._dots.detuning_offset_mV
        return np.clip(seen_mV, *self._range_mV).astype(np.float32)

    def too_fast(self, seen_mV: Floats) -> Integers:
        """The samples of ``seen_mV[sample, step, 3]`` in which a strong exchange changes.

        The spins follow such a change adiabatically, but steps in which they turn by a radian or
        more would each be sudden.
        """
        # With the nearest steps of its neighbours, so that no change slips between two samples.
        by_step = np.pad(seen_mV.swapaxes(0, 1), ((0, 0), (1, 1), (0, 0)), "edge").copy("C")
        around_mV = np.concatenate([by_step[-1:, :-2], by_step[:, 1:-1], by_step[:1, 2:]])
        highest_mV = around_mV.max(axis=0)
        strong = highest_mV > self._reaching_mV(_LARGEST_STEP_RAD / self._steps.step_ns)
        changing = highest_mV - around_mV.min(axis=0) > _STEADY_EPS0 * self._eps0_mV
        return np.flatnonzero((strong & changing).any(axis=1))

    def pair_states(self, seen_mV: Floats, gradients_per_ns: Floats) -> Floats:
        """[row, qubit, S T0 T+ T−, its configuration]: the eigenstates that go by these names."""
        x = seen_mV / self._eps0_mV
        exchange = self._j0_per_ns * np.exp(x + self._bend * x**2)
        half = np.arctan2(exchange, gradients_per_ns)[:, QUBITS] / 2
        states = np.zeros((*half.shape, 4, 4))
        states[..., 0, 0b10], states[..., 0, 0b01] = -np.sin(half), np.cos(half)
        states[..., 1, 0b10], states[..., 1, 0b01] = np.cos(half), np.sin(half)
        states[..., 2, 0b11] = states[..., 3, 0b00] = 1
        return states

    def evolved(
        self,
        states: Complexes,
        steps: Floats,
        jobs: Jobs,
        rng: np.random.Generator | None,
        threads: int = 1,
    ) -> Complexes:
        """What becomes of ``states[job, column, 6]``. With no ``rng`` there is no fast noise.

        ``steps`` has rows as ``Trace.steps`` gives them. Fast noise has one size in all steps, and
        so is too weak in the few fine ones.
        """
        result = states.astype(complex)
        moving = np.flatnonzero((jobs.spans[:, 1] > 0) & (SECTORS[jobs.sector, 1] >= 0))
        if not moving.size:
            return result
        moving = moving[np.argsort(-jobs.spans[moving, 1], kind="stable")]
        kinds = [moving[(jobs.sector[moving] == BALANCED) == wanted] for wanted in (True, False)]
        # A block holds one kind of sector, so the last of each is filled up with its last job.
        rows = np.concatenate([np.pad(kind, (0, -kind.size % _LANES), "edge") for kind in kinds])
        fields = -np.cumsum(np.pad(jobs.gradients_per_ns[rows], ((0, 0), (1, 0))), axis=1)
        fields -= fields.mean(axis=1, keepdims=True)
        zeeman = self._steps.step_ns * np.einsum("jsd,jd->js", _SPINS[jobs.sector[rows]], fields)
        spans = np.ascontiguousarray(jobs.spans[rows], np.int64).reshape(-1, _LANES, 2)
        blocks = in_blocks(np.stack([result[rows].real, result[rows].imag], axis=2), np.float32)
        arguments = (
            (jobs.sector[rows[::_LANES]] == BALANCED).astype(np.int64),
            spans,
            in_blocks(zeeman, np.float32),
            in_blocks(jobs.charge_mV[rows], np.float32),
            *self._fast_noise(spans[:, 0, 1], jobs.paired, rng),
            steps,
            self._law,
            self._dots.capacitive_coupling_ns / self._steps.step_ns,
            self._steps.overshoot,
            *exponential_polynomials(blocks.dtype),
        )

        def run(thread: int) -> None:
            room = aligned((kernel.CHUNK_STEPS, 4, _LANES), np.float32)
            kernel.evolve(blocks, np.arange(thread, len(blocks), threads), *arguments, room)

        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(run, range(threads)))
        joined = (blocks[:, :, 0] + 1j * blocks[:, :, 1]).transpose(0, 3, 1, 2)
        result[rows] = joined.reshape(rows.size, *states.shape[1:])
        return result

    def _fast_noise(
        self, steps: Integers, paired: bool, rng: np.random.Generator | None
    ) -> tuple[Integers, Floats]:
        """Where each block starts, and the noise."""
        if rng is None:
            return np.zeros_like(steps), np.zeros((steps.max(), 3, _LANES), np.float32)
        drawn = min(int(steps.sum()), max(_NOISE_STEPS, 2 * int(steps.max())))
        noise_mV = fast_noise_mV(self._dots, rng, self._steps.step_ns, drawn, _LANES)
        if paired:
            noise_mV[..., 1::2] = -noise_mV[..., ::2]
        fresh = drawn == steps.sum()
        starts = np.cumsum(steps) - steps if fresh else rng.integers(drawn - steps + 1)
        return starts, np.ascontiguousarray(noise_mV, np.float32)

    def _reaching_mV(self, exchange_per_ns: float) -> Floats:
        """Where x + c x² = ln(J/J0), or else where that parabola turns."""
        wanted = np.log(exchange_per_ns / self._j0_per_ns)
        root = np.sqrt(np.maximum(1 + 4 * self._bend * wanted, 0))
        turn = -0.5 / np.where(root > 0, 1, self._bend)
        return self._eps0_mV * np.where(root > 0, 2 * wanted / (1 + root), turn)
