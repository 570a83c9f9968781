"""A design's figures and settings, as JSON and as text."""

from typing import Any

from gsc_lab.model.frame import Prepared
from gsc_lab.protocol.brief import Tune
from gsc_lab.protocol.design import Design, Setting
from gsc_lab.protocol.identify import spell
from gsc_lab.protocol.information import Fidelities, condition_number, d2_times_n
from gsc_lab.protocol.responses import linear_responses


def summarise(
    design: Design, fidelities: Fidelities, tune: Tune, prepared: Prepared
) -> dict[str, Any]:
    """Refuses a design that cannot identify the errors of the tuned gates."""
    rotations = [gate for gate in design.gates if gate != "CNOT" and tune == Tune.ALL]
    tuned = ["CNOT", *rotations]
    return {
        "name": design.name,
        "d2_times_n": d2_times_n(design, fidelities, tuned, prepared),
        "condition_number": condition_number(design, prepared),
        "fidelities": fidelities,
        "tuned": tuned,
        "prepared": prepared,
        "max_depth": design.max_depth,
        "max_cnots": design.max_cnots,
        "settings": [setting.model_dump() for setting in design.settings],
    }


def summary_lines(design: Design, summary: dict[str, Any]) -> list[str]:
    total = sum(setting.share for setting in design.settings)
    sequences = [" ".join(setting.gates) or "(none)" for setting in design.settings]
    width = max(len("Gates"), *map(len, sequences))
    lines = [f"{'':>4}  {'Gates':{width}}  Read    Share    Response to the CNOT's errors"]
    rows = zip(sequences, design.settings, strict=True)
    for number, (gates, setting) in enumerate(rows, start=1):
        share = f"{100 * setting.share / total:5.2f} %"
        response = _response(setting, summary["prepared"])
        lines.append(f"{number:4}  {gates:{width}}  {setting.read:6}  {share}  {response}")
    if all(setting.read == "both" for setting in design.settings):
        lines[0] = lines[0].partition("    Response")[0]
    plus, minus = summary["fidelities"]
    return [
        *(line.rstrip() for line in lines),
        "",
        f"Design {design.name!r}: {len(design.settings)} settings, depth up to "
        f"{design.max_depth}, CNOTs up to {design.max_cnots}.",
        f"The prepared state is {summary['prepared']}.",
        f"d2_times_n = {summary['d2_times_n']:.5f} for {', '.join(summary['tuned'])}, "
        f"with F+ = {plus:g} and F- = {minus:g}.",
        f"The condition number of L is {summary['condition_number']:.4f}.",
    ]


def _response(setting: Setting, prepared: Prepared) -> str:
    """As in the paper's tables. Reading both qubits gives three, too many for a line."""
    if setting.read == "both":
        return ""
    (offset,), (slopes,) = linear_responses(Design(name="", settings=(setting,)), prepared)
    terms = spell(slopes, ["CNOT"])
    if abs(offset) < 1e-9:
        return terms or "0"
    return f"{terms} {'-' if offset < 0 else '+'} {abs(offset):.3g}".removeprefix(" +").strip()
