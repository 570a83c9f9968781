"""A pulse's infidelity, split by noise source, from Monte Carlo."""

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, fields

import numpy as np

from gsc_lab.errors import BadInput
from gsc_lab.model.fidelity import ideal_gate, infidelity, leakage
from gsc_lab.model.hamiltonian import COMPUTATIONAL
from gsc_lab.model.noise import NoiseDraws, draw_noise
from gsc_lab.model.parameters import Model
from gsc_lab.model.propagate import noisy_propagators, propagator
from gsc_lab.model.time_steps import with_fixed_steps
from gsc_lab.runtime.parallel import map_jobs
from gsc_lab.values import Complexes, Floats, Pulse

SOURCES = {
    "quasistatic_charge": "charge_mV",
    "fast_charge": "fast_mV",
    "hyperfine": "gradient_per_ns",
}
REFINEMENT = 4
"""Of the time steps for the figures without noise, which are quoted to more digits."""
SAMPLES_PER_BATCH = 25_000
"""Realisations × samples held at once, which bounds the memory."""
_FEW_FOR_THE_LANES = 24
"""A long pulse has batches so small that all four kinds of noise are needed to fill the lanes."""


@dataclass(frozen=True)
class ErrorBudget:
    """Average gate infidelities.

    A source's share is what that source alone does to the noise-free gate. It leaves leakage out,
    by taking the nearest 4×4 unitaries.
    """

    coherent_infidelity: float
    coherent_leakage: float
    infidelity: float
    """With all noise at once, coherent error and leakage included."""
    leakage: float
    """With all noise at once."""
    quasistatic_charge: float
    fast_charge: float
    hyperfine: float
    standard_errors: Mapping[str, float]
    """The Monte Carlo error of each of the five figures above."""
    realisations: int


def error_budget(
    model: Model,
    pulse: Pulse,
    gate: str,
    rng: np.random.Generator,
    realisations: int,
    threads: int = 1,
    on_done: Callable[[int], object] = lambda realisations: None,
) -> ErrorBudget:
    """The figures do not depend on the number of threads. ``on_done`` hears of each batch."""
    if realisations < 2:
        raise BadInput(f"An error bar needs at least 2 realisations, not {realisations}.")
    target, quiet = ideal_gate(gate), propagator(model, pulse)

    def draw(job: tuple[int, np.random.Generator]) -> dict[str, Floats]:
        count, own_rng = job
        noise = draw_noise(model, own_rng, count, len(pulse))
        kinds = [noise, *map(noise.only, SOURCES.values())]
        if count < _FEW_FOR_THE_LANES:
            played, *alone = np.split(noisy_propagators(model, pulse, _joined(kinds)), len(kinds))
        else:
            played, *alone = (noisy_propagators(model, pulse, kind) for kind in kinds)
        figures = {"infidelity": infidelity(played, target), "leakage": leakage(played)}
        for source, played in zip(SOURCES, alone, strict=True):
            figures[source] = infidelity_without_leakage(played, nearest_unitary(quiet))
        return figures

    batch = max(SAMPLES_PER_BATCH // len(pulse), 1)
    counts = [min(batch, realisations - done) for done in range(0, realisations, batch)]
    jobs = zip(counts, rng.spawn(len(counts)), strict=True)
    with ThreadPoolExecutor(threads) as pool:
        batches = map_jobs(pool, draw, jobs, lambda figures: on_done(len(figures["infidelity"])))
    exact = propagator(with_fixed_steps(model, REFINEMENT), pulse)
    values = {name: np.concatenate([part[name] for part in batches]) for name in batches[0]}
    return ErrorBudget(
        coherent_infidelity=float(infidelity(exact, target)),
        coherent_leakage=float(leakage(exact)),
        standard_errors={
            name: float(value.std(ddof=1) / np.sqrt(realisations)) for name, value in values.items()
        },
        realisations=realisations,
        **{name: float(value.mean()) for name, value in values.items()},
    )


def nearest_unitary(unitary: Complexes) -> Complexes:
    """The 4×4 unitary that is closest to the computational block."""
    left, _, right = np.linalg.svd(unitary[..., COMPUTATIONAL, COMPUTATIONAL])
    return left @ right


def infidelity_without_leakage(unitary: Complexes, target: Complexes) -> Floats:
    projected = np.zeros_like(unitary)
    projected[..., COMPUTATIONAL, COMPUTATIONAL] = nearest_unitary(unitary)
    return infidelity(projected, target)


def _joined(kinds: list[NoiseDraws]) -> NoiseDraws:
    names = (field.name for field in fields(NoiseDraws))
    return NoiseDraws(*(np.concatenate([getattr(kind, name) for kind in kinds]) for name in names))
