"""Circuits as pyGSTi writes them, such as ``Gxpi2:0(Gypi2:1Gcnot:0:1)^4@(0,1)``.

pyGSTi's own parser would expand a power of any size, and takes seconds to import.
"""

import re
from collections.abc import Sequence

from gsc_lab.errors import BadInput

LABELS = {
    "CNOT": "Gcnot:0:1",
    "X1": "Gxpi2:0",
    "Y1": "Gypi2:0",
    "X2": "Gxpi2:1",
    "Y2": "Gypi2:1",
    "X1_theta": "Gxtheta:0",
    "Y1_theta": "Gytheta:0",
}
"""The first five are those of the model pack smq2Q_XYCNOT, whose qubit 0 is our qubit 1."""

_GATES = {label: gate for gate, label in LABELS.items()}
_QUBITS = "(0,1)"
_CLOSING = {"(": ")", "[": "]"}
_BEGINNING = re.compile(r'[\s"]*(G[a-z]|rho|[(\[{])')
_COUNT = re.compile(r"([01]+:)?\d[\d.e+-]*|--|BAD")
_TOKEN = re.compile(r"[A-Z]?[a-z][a-z0-9_]*(?:[:;!]Q?[\da-z_.-]*)*|\^\d+|\{\}|[^\s*]", re.ASCII)


def is_circuit(text: str) -> bool:
    """No name of ours begins as a circuit does."""
    return bool(_BEGINNING.match(text))


def circuit_text(gates: Sequence[str]) -> str:
    return f"{''.join(LABELS[gate] for gate in gates) or '{}'}@{_QUBITS}"


def circuit_gates(text: str, most_gates: int) -> list[str]:
    """In the order played. The counts that follow a circuit in a data set are left out."""
    words = text.replace('"', " ").rstrip(",; \t").split()
    while words and _COUNT.fullmatch(words[-1]):
        words.pop()
    layers, at, qubits = " ".join(words).partition("@")
    if at and qubits.replace(" ", "") != _QUBITS:
        raise BadInput(
            f"the circuit ends in {at + qubits[:40]!r}, not in '@{_QUBITS}'. Make the design for "
            "both qubits, with the labels 0 and 1."
        )
    return _expanded(_TOKEN.findall(layers), most_gates)


def _expanded(tokens: list[str], most_gates: int) -> list[str]:
    gates: list[str] = []
    opened: list[tuple[str, int]] = []
    base: int | None = None  # Where the gates begin that a power would repeat.
    for token in tokens:
        if token in _CLOSING:
            opened.append((_CLOSING[token], len(gates)))
            base = None
        elif token in _CLOSING.values():
            if not opened or opened[-1][0] != token:
                raise BadInput(f"{token!r} closes no bracket.")
            base = opened.pop()[1]
            if token == "]":
                _check_layer(gates[base:])
        elif token.startswith("^"):
            if base is None or token == "^":
                raise BadInput("'^' stands between a gate or a bracket and a whole number.")
            # As a float, a power may have any number of digits.
            power = int(min(float(token[1:]), most_gates + 1))
            _check_length(base + (len(gates) - base) * power, most_gates)
            gates[base:], base = gates[base:] * power, None
        else:
            base = len(gates)
            gates += [] if token == "{}" else [_gate(token)]
            _check_length(len(gates), most_gates)
    if opened:
        raise BadInput(f"a {opened[-1][0]!r} is missing.")
    return gates


def _gate(label: str) -> str:
    if label.partition(":")[0] in ("Gi", "Gii", "Gidle"):
        _check_layer([])
    if label not in _GATES:
        raise BadInput(
            f"{label[:40]!r} is no gate. In pyGSTi's notation the gates are {', '.join(_GATES)}."
        )
    return _GATES[label]


def _check_layer(gates: list[str]) -> None:
    if not gates:
        raise BadInput(
            "there is no idle gate, since the qubits precess while they wait. Use a design "
            "without one, such as that of smq2Q_XYCNOT."
        )
    if len(gates) > 1:
        raise BadInput(
            "gates cannot be played in parallel, since each pulse drives both qubits. Give each "
            "its own layer, as Circuit.serialize() does."
        )


def _check_length(gates: int, most_gates: int) -> None:
    if gates > most_gates:
        raise BadInput(f"a sequence has at most {most_gates:,} gates, and this circuit has more.")
