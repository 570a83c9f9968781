"""The settings that a run may play, and the gates that it tunes."""

from dataclasses import dataclass

from gsc_lab.errors import BadInput
from gsc_lab.gates import ERROR_COUNT
from gsc_lab.inference.anchors import ANCHORS
from gsc_lab.inference.likelihood import DECOHERENCE_SEQUENCE
from gsc_lab.model.frame import PAPER_STATE, Prepared
from gsc_lab.protocol.design import Design, Setting
from gsc_lab.protocol.identify import blind_spots, require_identifiable
from gsc_lab.protocol.named import shipped_design
from gsc_lab.settings import Setup
from gsc_lab.starting import starting_gates
from gsc_lab.values import Pulse, Pulses

_DECOHERENCE_SHARE = 0.015
"""More would show a rise in decoherence sooner, but is taken from the search for errors."""
_ANCHOR_SHARE = 0.01
"""An anchor's outcome is certain, so the 30 or so shots of a first iteration are enough."""
_CHECK_SHARE = 0.08
"""These sequences tell a bad rotation from a bad CNOT, but do not play the CNOT."""


@dataclass(frozen=True)
class Repertoire:
    coarse: Design
    fine: Design | None
    """Repeats gates. It says more per shot, but only about small errors."""
    gates: tuple[str, ...]
    tuned: tuple[str, ...]

    @classmethod
    def of(cls, setup: Setup) -> "Repertoire":
        loop, fine = setup.loop, None
        if loop.design in ("joint", "amplified"):
            suffix = "_all" if loop.gates == "all" else ""
            coarse = shipped_design("joint" + suffix)
            if loop.amplify or loop.design == "amplified":
                fine = _with_monitors(shipped_design("amplified" + suffix))
        else:
            coarse = loop.design if isinstance(loop.design, Design) else shipped_design(loop.design)
        if "CNOT" not in coarse.gates:
            raise BadInput(f"The design {coarse.name!r} never plays the CNOT.")
        gates = tuple(dict.fromkeys(coarse.gates + (fine.gates if fine else ())))
        tuned = gates if loop.gates == "all" else ("CNOT",)
        coarse = _for_prepared_state(coarse, tuned, setup.prepared)
        require_identifiable(coarse, tuned, setup.prepared)
        return cls(_with_monitors(coarse), fine, gates, tuned)


def calibration_gates(
    setup: Setup, own: Pulses | None = None
) -> tuple[dict[str, Pulse], tuple[str, ...]]:
    """The gates that a calibration starts from, and any warnings."""
    repertoire = Repertoire.of(setup)
    return starting_gates(setup, own or {}, repertoire.gates, repertoire.tuned)


def _for_prepared_state(design: Design, tuned: tuple[str, ...], prepared: Prepared) -> Design:
    """A design that sees every error only from |00⟩ is also played after flips to that state."""
    blind_here, blind_there = (
        blind_spots(design.settings, tuned, state) for state in (prepared, PAPER_STATE)
    )
    if not blind_here or blind_there:
        return design
    flips: tuple[str, ...] = ()
    for qubit, bit in enumerate(prepared, 1):
        turns = [gate for gate in (f"X{qubit}", f"Y{qubit}") if gate in design.gates]
        flips += tuple(turns[:1]) * 2 * int(bit)
    flipped = [each.model_copy(update={"gates": flips + each.gates}) for each in design.settings]
    return design.model_copy(update={"settings": (*design.settings, *flipped)})


def _with_monitors(design: Design) -> Design:
    """Add the anchors, and the paper's two decoherence settings as one that reads both qubits.

    A design with few outcomes to spare cannot tell a bad rotation from a bad CNOT, so it also
    gets sequences of rotations alone.
    """
    total = sum(setting.share for setting in design.settings)
    extra = [Setting(gates=DECOHERENCE_SEQUENCE, share=_DECOHERENCE_SHARE * total)]
    playable = [anchor for anchor in ANCHORS if set(anchor) <= set(design.gates)]
    extra += [Setting(gates=anchor, share=_ANCHOR_SHARE * total) for anchor in playable]
    rotations = [gate for gate in design.gates if gate != "CNOT"]
    outcomes = sum(3 if setting.read == "both" else 1 for setting in design.settings)
    if outcomes < 3 * ERROR_COUNT and rotations:
        pairs = zip(rotations, rotations[1:] + rotations[:1], strict=True)
        checks = [sequence for a, b in pairs for sequence in ((a, b), (a, a, a, b))]
        extra += [Setting(gates=c, share=_CHECK_SHARE * total / len(checks)) for c in checks]
    known = {(setting.gates, setting.read) for setting in design.settings}
    extra = [setting for setting in extra if (setting.gates, setting.read) not in known]
    return design.model_copy(update={"settings": (*design.settings, *extra)})
