"""What the fit says of the chip, in the card's own terms and with every value's error."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from scipy.special import ndtr

from gsc_lab.apparatus.settings import OperatingPoints
from gsc_lab.apparatus.wiring import Wiring
from gsc_lab.characterization import unknowns as place
from gsc_lab.characterization.lines import LAG
from gsc_lab.characterization.unknowns import Unknowns
from gsc_lab.model.edges import StepResponse, crossing, edge_of
from gsc_lab.model.mismatch import Uncertainty
from gsc_lab.model.noise import density_mV2_per_GHz
from gsc_lab.model.parameters import BEND_RANGE, ModelSettings
from gsc_lab.scanline.feedback import feedback_samples
from gsc_lab.settings import Setup
from gsc_lab.units import per_ns_per_mT
from gsc_lab.values import Brief, Floats, Stored

_DRAWS = 400
"""They give each error to 5 %."""
_CURVE_POINTS = 61
_COMMON_DELAY_NS = 1.0
"""Only differences matter. Without it, a card's reader would take the least ones for µs."""
_FOOT = 0.004
"""Of a step. More would cut off a part of the edge that the gates can feel."""


def _with_errors(dimensions: str, units: str, meaning: str) -> Stored:
    return Stored(f"statistic {dimensions}".strip(), units, meaning)


@dataclass(frozen=True, eq=False)
class Values:
    """The first axis of each holds the value and its standard error."""

    eps0_mV: Annotated[Floats, _with_errors("detuning", "mV", "Exchange law, with the gain in it")]
    j0_per_ns: Annotated[
        Floats, _with_errors("detuning", "rad/ns", "Exchange law, with the offset in it")
    ]
    exchange_bend: Annotated[Floats, _with_errors("detuning", "1", "Bend of ln J")]
    residual_exchange_per_ns: Annotated[Floats, _with_errors("detuning", "rad/ns", "Least J")]
    capacitive_coupling_ns: Annotated[Floats, _with_errors("", "ns", "Shift of SS over J12 J34")]
    gradients_per_ns: Annotated[Floats, _with_errors("detuning", "rad/ns", "b12, b23 and b34")]
    quasistatic_charge_noise_uV: Annotated[Floats, _with_errors("", "uV", "Slow charge noise")]
    fast_charge_noise_V2_per_Hz: Annotated[
        Floats, _with_errors("", "V2/Hz", "Fast charge noise at 1 MHz, for the card's exponent")
    ]
    hyperfine_noise_mT: Annotated[Floats, _with_errors("detuning", "mT", "Noise of each gradient")]
    cross_capacitance: Annotated[Floats, _with_errors("detuning channel", "1", "As in the card")]
    rise_time_ns: Annotated[Floats, _with_errors("channel", "ns", "From 10 % to 90 % of a step")]
    skew_ns: Annotated[
        Floats, _with_errors("channel", "ns", "When half of a step is in, less the lines' mean")
    ]
    load_error: Annotated[Floats, _with_errors("qubit", "1", "Chance that a singlet's load fails")]


@dataclass(frozen=True, eq=False, repr=False)
class Curves(Brief):
    delay_ns: Annotated[Floats, Stored("channel", "ns", "When each step response begins")]
    response_times_ns: Annotated[Floats, Stored("response_time", "ns", "Times", "response_time")]
    step_responses: Annotated[
        Floats, _with_errors("channel response_time", "1", "Each line's step response")
    ]
    detunings_mV: Annotated[Floats, Stored("level", "mV", "Across the detuning range", "level")]
    exchange_per_ns: Annotated[Floats, _with_errors("level detuning", "rad/ns", "J at each level")]


def described(unknowns: Unknowns, vector: Floats, covariance: Floats) -> tuple[Values, Curves]:
    """Errors are the scatter of draws from the fit. Those of a step response are linear."""
    apparatus, form = unknowns.apparatus, unknowns.form
    variances, axes = np.linalg.eigh(covariance / np.outer(*[np.sqrt(np.diag(covariance))] * 2))
    normals = np.random.default_rng(0).normal(size=(_DRAWS, vector.size))
    changes = normals * np.sqrt(np.abs(variances)) @ axes.T * np.sqrt(np.diag(covariance))
    vector = _within_bounds(vector, covariance)
    draws = vector + np.vstack([0 * vector, changes])
    times_ns, lines = form.table_times_ns, np.array([unknowns.lines(each) for each in draws])
    feet_ns = np.array(
        [_foot_ns(times_ns, form.step_response(own, times_ns)[0]) for own in lines[0]]
    )
    from_feet = map(form.step_response, lines[0], times_ns + feet_ns[:, None])
    shares, slopes = zip(*from_feet, strict=True)
    responses = np.array(shares) + np.einsum(
        "ltv,dlv->dlt", slopes, lines - lines[0], optimize=True
    )
    whole, _ = apparatus.wiring.delays(apparatus.model.sample_rate_GHz)
    delays_ns = whole * form.steps.sample_ns + lines[..., LAG] + feet_ns
    tenth, half, most = (
        np.array([[_first_at(times_ns, line, share) for line in draw] for draw in responses])
        for share in (0.1, 0.5, 0.9)
    )
    arrivals_ns = delays_ns + half
    by_draw = [_values(unknowns, each) for each in draws]
    columns = {key: np.array([each[key] for each in by_draw]) for key in by_draw[0]}
    columns |= {
        "rise_time_ns": most - tenth,
        "skew_ns": arrivals_ns - arrivals_ns.mean(axis=1, keepdims=True),
    }
    levels_mV = np.linspace(*apparatus.model.detuning_range_mV, _CURVE_POINTS)
    exchange = [
        unknowns.exchange(each, levels_mV[:, None])[1] + each[place.RESIDUAL] for each in draws
    ]
    curves = Curves(
        delays_ns[0] - delays_ns[0].min(),
        times_ns,
        _summed_up(responses),
        levels_mV,
        _summed_up(exchange),
    )
    return Values(**{key: _summed_up(column) for key, column in columns.items()}), curves


@lru_cache(maxsize=4)
def fitted_setup(setup: Setup, values: Values, curves: Curves) -> Setup:
    """The card's, with what was measured. Loading, pumping and readout keep their volts."""
    own = {
        key: _rounded(getattr(values, key)[0], 6)
        for key in ModelSettings.model_fields
        if hasattr(values, key)
    }
    own |= {"rise_time_ns": _rounded(values.rise_time_ns[0].mean(), 3), "step_response": None}
    model = ModelSettings(**{**dict(setup.model), **own})
    # Another feedback time would lock a gradient somewhere else than it was measured.
    moves_lock = np.insert(feedback_samples(model) != feedback_samples(setup.model), 1, False)
    kept = np.copysign(setup.model.gradients_per_ns, model.gradients_per_ns)
    gradients = np.where(moves_lock, kept, model.gradients_per_ns)
    model = model.model_copy(update={"gradients_per_ns": tuple(gradients.tolist())})
    lines = []
    for line, delay_ns, shares in zip(
        setup.wiring.lines, curves.delay_ns, curves.step_responses[0], strict=True
    ):
        table = (0.0, *shares[1:-1].round(7).tolist(), 1.0)
        response = StepResponse(time_ns=curves.response_times_ns.tolist(), value=table)
        changes = {
            "delay_ns": round(_COMMON_DELAY_NS + float(delay_ns), 4),
            "rise_time_ns": None,
            "step_response": response,
        }
        lines.append(line.model_copy(update=changes))
    wiring = Wiring(lines=tuple(lines), cross_capacitance=_rounded(values.cross_capacitance[0], 6))
    mixing = wiring.detuning_mV_per_V @ setup.wiring.V_per_detuning_mV
    readout_mV = np.array(setup.operating_points.readout_mV)
    points = {
        key: (readout_mV + mixing @ (point_mV - readout_mV)).round(6).tolist()
        for key, point_mV in setup.operating_points
    }
    errors = {key: getattr(values, key)[1] for key in Uncertainty.model_fields}
    for key in ("rise_time_ns", "skew_ns"):
        errors[key] = _by_detuning(wiring, errors[key])
    sections = {
        "model": model,
        "wiring": wiring,
        "operating_points": OperatingPoints(**points),
        "uncertainty": Uncertainty(**{key: _rounded(error, 2) for key, error in errors.items()}),
    }
    return setup.model_copy(update=sections)


def _values(unknowns: Unknowns, vector: Floats) -> dict[str, Any]:
    model, slope = unknowns.apparatus.model, vector[place.SLOPE]
    unit_noise = model.model_copy(update={"fast_charge_noise_V2_per_Hz": 1.0})
    return {
        "eps0_mV": model.each_pair("eps0_mV") / np.maximum(slope, 0.02),
        "j0_per_ns": np.exp(vector[place.LEVEL]),
        "exchange_bend": np.clip(vector[place.BEND] / slope**2, *BEND_RANGE),
        "residual_exchange_per_ns": vector[place.RESIDUAL],
        "capacitive_coupling_ns": vector[place.COUPLING],
        "gradients_per_ns": vector[place.GRADIENT],
        "quasistatic_charge_noise_uV": 1e3 * np.exp(vector[place.LOG_CHARGE_NOISE]),
        "fast_charge_noise_V2_per_Hz": np.exp(vector[place.LOG_FAST_NOISE])
        / density_mV2_per_GHz(unit_noise, unknowns.gate_GHz),
        "hyperfine_noise_mT": np.exp(vector[place.LOG_HYPERFINE_NOISE])
        / per_ns_per_mT(model.g_factor),
        "cross_capacitance": unknowns.mixing(vector) @ unknowns.apparatus.wiring.cross_capacitance,
        "load_error": vector[place.WRONG_LOADS].reshape(2, 3).sum(axis=1),
    }


def _within_bounds(vector: Floats, covariance: Floats) -> Floats:
    """A residual exchange below zero is held at zero, and what goes with it follows."""
    residuals, held, moved = np.arange(vector.size)[place.RESIDUAL], [], vector
    while below := [index for index in residuals if moved[index] < 0 and index not in held]:
        held += below
        moved = vector - covariance[:, held] @ np.linalg.solve(
            covariance[np.ix_(held, held)], vector[held]
        )
        moved[held] = 0
    return moved


def _foot_ns(times_ns: Floats, shares: Floats) -> float:
    """Where an edge begins. No count shows a delay of all lines, so the fit may have added one.

    Left in, it would move the moments at which gates are taken to begin and end.
    """
    four_poles_ns, _ = edge_of(StepResponse(time_ns=times_ns.tolist(), value=shares.tolist()))
    return max(0.0, min(four_poles_ns, crossing(times_ns, shares, _FOOT)))


def _first_at(times_ns: Floats, shares: Floats, level: float) -> float:
    if level <= 0.5:
        return crossing(times_ns, shares, level)
    after = int(np.argmax(shares >= level))
    return float(np.interp(level, shares[after - 1 : after + 1], times_ns[after - 1 : after + 1]))


def _summed_up(draws: Any) -> Floats:
    """The first draw is the fit itself. Quantiles ignore the wild tails of a value known poorly."""
    low, high = np.quantile(draws[1:], ndtr([-1, 1]), axis=0)
    return np.array([draws[0], (high - low) / 2])


def _rounded(values: Any, digits: int) -> Any:
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"))(values).tolist()


def _by_detuning(wiring: Wiring, by_line: Floats) -> Floats:
    weights = np.abs(wiring.cross_capacitance)
    return weights @ by_line / weights.sum(axis=1)
