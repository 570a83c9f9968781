"""Our propagator beside filter_functions, qopt and QuTiP, on the same noisy CNOTs and one core.

Each gets the same realisations, and returns the 6×6 propagator of each. The peers are handed the
exchange at every step, whereas our time includes the line's filter and the exchange law. Accuracy
is the largest error in a realisation's infidelity, against SciPy's matrix exponential.

    pip install ".[peers]"
    python benchmarks/propagator.py
"""

import argparse
import os
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple
from functools import partial, reduce
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import numpy as np
from scipy.linalg import expm
from threadpoolctl import threadpool_limits

from gsc_lab.files.pulse_file import read_pulse
from gsc_lab.gates import IDEAL_GATES
from gsc_lab.model.exchange import exchange_per_ns
from gsc_lab.model.fidelity import infidelity
from gsc_lab.model.gate_terms import gate_terms
from gsc_lab.model.hamiltonian import SWAPS, ZEEMAN
from gsc_lab.model.noise import NoiseDraws, draw_noise
from gsc_lab.model.parameters import Model
from gsc_lab.model.propagate import noisy_propagators, propagator
from gsc_lab.model.response import at_dots_mV
from gsc_lab.model.time_steps import time_steps
from gsc_lab.synthesis.shipped import shipped_gates
from measurements.card.schema import load_card

EXCHANGE = (2 * np.eye(6)[SWAPS] - np.eye(6)) / 4
BATCH = 512
CHECKED = 8


def with_scipy(drift: np.ndarray, exchange: np.ndarray, dt: float) -> np.ndarray:
    steps = expm(-1j * dt * (drift + np.tensordot(exchange, EXCHANGE, 1)))
    return reduce(lambda total, step: step @ total, steps)


def with_filter_functions(drift: np.ndarray, exchange: np.ndarray, dt: float) -> np.ndarray:
    import filter_functions

    ones = np.ones(len(exchange))
    control = [*map(list, zip(EXCHANGE, exchange.T, strict=True)), [drift, ones]]
    return filter_functions.PulseSequence(control, [[drift, ones]], dt * ones).total_propagator


def with_qopt(drift: np.ndarray, exchange: np.ndarray, dt: float) -> np.ndarray:
    import qopt

    solver = qopt.SchroedingerSolver(
        h_drift=[qopt.DenseOperator(drift)],
        h_ctrl=[qopt.DenseOperator(matrix) for matrix in EXCHANGE],
        tau=np.full(len(exchange), dt),
        calculate_propagator_derivatives=False,
        exponential_method="spectral",
    )
    solver.set_optimization_parameters(exchange)
    return solver.forward_propagators[-1].data


def with_qutip(drift: np.ndarray, exchange: np.ndarray, dt: float) -> np.ndarray:
    """Step by step, since an ODE solver would have to resolve every jump of H."""
    import qutip

    hamiltonians = -1j * dt * (drift + np.tensordot(exchange, EXCHANGE, 1))
    steps = (qutip.Qobj(hamiltonian).expm() for hamiltonian in hamiltonians)
    return reduce(lambda total, step: step @ total, steps).full()


PEERS = {"filter_functions": with_filter_functions, "qopt": with_qopt, "qutip": with_qutip}


def best_time_s(
    work: Callable[[], object], clock: Callable[[], float] = time.process_time
) -> float:
    """The best of five rounds, each long enough for the 16 ms ticks of Windows."""
    work()
    rounds = []
    for _ in range(5):
        began, runs = clock(), 0
        while clock() - began < 0.2:
            work()
            runs += 1
        rounds.append((clock() - began) / runs)
    return min(rounds)


def compare(model: Model, pulse: np.ndarray, noise: NoiseDraws) -> None:
    seen_mV, steps = at_dots_mV(model, pulse), time_steps(model)
    problems = [
        (
            np.diag(ZEEMAN @ (model.gradients_per_ns + gradient_per_ns)),
            steps.held(exchange_per_ns(model, seen_mV + charge_mV + fast_mV)),
            steps.step_ns,
        )
        for charge_mV, gradient_per_ns, fast_mV in zip(
            *(part[:CHECKED] for part in astuple(noise)), strict=True
        )
    ]

    def solved(method: Callable[..., np.ndarray]) -> np.ndarray:
        return np.array([method(*problem) for problem in problems])

    exact = infidelity(solved(with_scipy), IDEAL_GATES["CNOT"])
    contenders = {"gsc-lab": (partial(noisy_propagators, model, pulse, noise), BATCH)}
    contenders |= {name: (partial(solved, method), CHECKED) for name, method in PEERS.items()}
    print(f"{len(seen_mV)} steps{'µs each':>28}{'÷ ours':>10}{'accuracy':>10}")
    times_s = {}
    for name, (work, count) in contenders.items():
        try:
            label = f"{name} {version(name)}"
        except PackageNotFoundError:
            print(f"{name} is not installed: it comes with the peers extra")
            continue
        error = np.abs(infidelity(work()[:CHECKED], IDEAL_GATES["CNOT"]) - exact).max()
        times_s[name] = best_time_s(work) / count
        ratio = times_s[name] / times_s["gsc-lab"]
        print(f"{label:<27}{times_s[name] * 1e6:>10.1f}{ratio:>10.0f}{error:>10.0e}")


def time_our_other_uses(model: Model, pulse: np.ndarray, noise: NoiseDraws) -> None:
    rng = np.random.default_rng(0)
    uses = {
        "drawing a realisation": (partial(draw_noise, model, rng, BATCH, len(pulse)), BATCH),
        "one quiet propagator": (partial(propagator, model, pulse), 1),
        "synthesis cost, Jacobian": (partial(gate_terms, model, pulse, "CNOT"), 1),
    }
    print()
    for name, (work, count) in uses.items():
        print(f"{name:<27}{best_time_s(work) / count * 1e6:>10.1f}")
    cores = os.cpu_count() or 1
    with ThreadPoolExecutor(cores) as pool:
        batches = partial(pool.map, partial(noisy_propagators, model, pulse), [noise] * 4 * cores)
        wall_s = best_time_s(lambda: list(batches()), time.perf_counter) / (4 * cores * BATCH)
    print(f"{f'realisation, {cores} threads':<27}{wall_s * 1e6:>10.1f}  by the wall clock")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--pulse", type=Path, help="a CNOT's pulse file; default: the shipped one")
    parser.add_argument("--card", type=Path, help="a card with its model")
    arguments = parser.parse_args()
    model = load_card(arguments.card).believed
    pulse = read_pulse(arguments.pulse) if arguments.pulse else shipped_gates()["CNOT"]
    noise = draw_noise(model, np.random.default_rng(0), BATCH, len(pulse))
    # The peers warn of optional parts that are not used here.
    warnings.simplefilter("ignore", UserWarning)
    with threadpool_limits(1):
        compare(model, pulse, noise)
        time_our_other_uses(model, pulse, noise)


if __name__ == "__main__":
    main()
