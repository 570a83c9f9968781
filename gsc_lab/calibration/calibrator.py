"""The calibrator, as a QCoDeS instrument."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

from pydantic import ValidationError
from qcodes import validators
from qcodes.instrument import Instrument

from gsc_lab.apparatus.points import point_problems
from gsc_lab.calibration.repertoire import calibration_gates
from gsc_lab.calibration.routine import Calibration, Earlier
from gsc_lab.errors import BadInput
from gsc_lab.inference.estimates import GateEstimate
from gsc_lab.plausible import require_plausible
from gsc_lab.routine import Iteration, Outcome, Verdict
from gsc_lab.settings import LoopSettings, Setup
from gsc_lab.stepper import Stepper
from gsc_lab.values import Pulses
from instruments.adapt import as_awg, as_digitiser

_BUDGET_KEYS = ("max_shots", "max_iterations", "target_infidelity")


class Calibrator(Instrument):
    """Tunes gates in a closed loop, with an AWG and a digitiser that are already open.

    ``pulses`` replaces shipped gates: for each gate name, mV in the shape (samples, 3).
    ``history`` takes the iterations of a run to go on with. A re-tune passes an earlier outcome's
    pulses, and its estimates as ``earlier``. Nothing is played until the first ``step``, the AWG is
    off between steps, and ``close`` leaves both instruments open.
    """

    def __init__(
        self,
        name: str,
        awg: object,
        digitiser: object,
        setup: Setup | None = None,
        pulses: Pulses | None = None,
        *,
        seed: int | None = None,
        history: Iterable[Iteration] = (),
        keep_raw: bool = False,
        earlier: Mapping[str, GateEstimate] | None = None,
    ) -> None:
        self._awg, self._digitiser = as_awg(awg), as_digitiser(digitiser)
        self._own_pulses, self._seed, self._keep_raw = pulses, seed, keep_raw
        self.earlier = dict(earlier or {})
        if unknown := self.earlier.keys() - (pulses or {}).keys():
            raise BadInput(f"earlier speaks of {', '.join(sorted(unknown))}, but pulses does not.")
        self._prepare(setup or Setup(), list(history))
        super().__init__(name)

        self.gates = self._setting("gates", "Gates to tune", validators.Enum("cnot", "all"))
        self.design = self._setting("design", "Design", validators.Anything())
        self.amplify = self._setting("amplify", "Repeat gates at the end", validators.Bool())
        self.jacobian = self._setting("jacobian", "Jacobian", validators.Enum("model", "measured"))
        self.probe_directions = self._setting(
            "probe_directions", "Probe directions", validators.Enum("useful", "samples")
        )
        self.max_shots = self._setting("max_shots", "Shot budget", validators.Numbers(1))
        self.max_iterations = self._setting("max_iterations", "Most iterations", validators.Ints(1))
        self.max_retries = self._setting("max_retries", "Most retries", validators.Ints(0))
        self.target_infidelity = self._setting(
            "target_infidelity", "Target coherent infidelity", validators.Numbers(0, 1)
        )
        self.iteration = self.add_parameter(
            "iteration", label="Finished iterations", get_cmd=lambda: len(self.history)
        )
        self.shots = self.add_parameter(
            "shots", label="Shots spent", get_cmd=lambda: self._stepper.spent.shots
        )
        self.status = self.add_parameter("status", label="Status", get_cmd=self._status)
        self.upper_95 = self.add_parameter(
            "upper_95", label="Worst gate's 95 % upper bound", get_cmd=self._upper_95
        )

    @property
    def setup(self) -> Setup:
        return self._stepper.routine.setup

    @property
    def history(self) -> tuple[Iteration, ...]:
        """The finished iterations, without their single shots."""
        return tuple(self._stepper.history)

    def step(self) -> Iteration | None:
        """Measure one iteration. None if the run has ended; ``outcome`` then says why."""
        return self._stepper.step()

    def iterations(self) -> Iterator[Iteration]:
        """Step until the run ends. One may break off, and go on with another call."""
        while iteration := self.step():
            yield iteration

    def outcome(self, otherwise: Verdict | None = None) -> Outcome:
        """The best pulses so far, their estimates, and the loop's verdict if it has one."""
        return self._stepper.outcome(otherwise)

    def get_idn(self) -> dict[str, str | None]:
        return {"vendor": None, "model": "gsc-lab calibrator", "serial": None, "firmware": None}

    def _prepare(self, setup: Setup, history: list[Iteration]) -> None:
        if not history:
            require_plausible(setup)
            if problems := list(point_problems(setup)):
                raise BadInput("\n".join(problems))
        pulses, self.warnings = calibration_gates(setup, self._own_pulses)
        routine = Calibration(setup, pulses, Earlier(self.earlier))
        self._stepper = Stepper.on_rack(
            routine, self._awg, self._digitiser, self._seed, history, self._keep_raw
        )

    def _setting(self, key: str, label: str, allowed: validators.Validator[Any]) -> Any:
        def get() -> Any:
            value = getattr(self.setup.loop, key)
            return getattr(value, "name", value)

        parameter = self.add_parameter(
            key, label=label, vals=allowed, get_cmd=get, set_cmd=partial(self._set, key)
        )
        parameter.get()
        return parameter

    def _set(self, key: str, value: Any) -> None:
        try:
            loop = LoopSettings(**{**dict(self.setup.loop), key: value})
        except ValidationError as error:
            raise BadInput(f"{key} cannot be {value!r}: {error.errors()[0]['msg']}.") from None
        setup = self.setup.model_copy(update={"loop": loop})
        if key in _BUDGET_KEYS:
            # Under new limits and a new target, a run that had ended may go on.
            self._stepper.routine.setup, self._stepper.out_of_shots = setup, False
        elif self.history:
            raise BadInput(f"{key} cannot change once a run has begun. Make a new calibrator.")
        else:
            self._prepare(setup, [])

    def _status(self) -> str:
        verdict = self._stepper.verdict
        return verdict.status if verdict else "ready"

    def _upper_95(self) -> float | None:
        return max((gate.upper_95 for gate in self.outcome().estimates.values()), default=None)
