"""``gsc-lab design optimal``: the best settings and shares under the user's limits."""

import re
from collections.abc import Sequence
from dataclasses import asdict
from enum import Enum
from typing import Annotated, Any

import typer

from gsc_lab.errors import BadInput
from gsc_lab.protocol.brief import NUISANCES, Brief, Reading, Tune
from measurements.cli.options import (
    JsonOption,
    OutOption,
    SeedOption,
    print_json,
    progress_bar,
    results,
)

FidelitiesOption = Annotated[
    tuple[float, float],
    typer.Option(metavar="F+ F-", help="The chances of reading a singlet and a triplet rightly."),
]
TuneOption = Annotated[Tune, typer.Option(help="The gates whose errors are to be found.")]


class State(Enum):
    """The prepared states, spelled out because importing ``frame`` would slow down ``--help``."""

    S00 = "00"
    S01 = "01"
    S10 = "10"
    S11 = "11"


PREPARED_HELP = "The state that two singlets become. A qubit is 1 if its gradient is positive."


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def optimal(
    gates: Annotated[str, _option("NAMES", "The gates at hand.")] = ",".join(Brief.gates),
    tune: TuneOption = Brief.tune,
    read: Annotated[Reading, typer.Option(help="The qubits read in each shot.")] = Brief.read,
    max_depth: Annotated[int, _option("N", "Gates in a sequence.")] = Brief.max_depth,
    max_cnots: Annotated[int, _option("N", "CNOTs in a sequence.")] = Brief.max_cnots,
    max_settings: Annotated[int, _option("N", "Settings in the design.")] = Brief.max_settings,
    pulses: Annotated[int, _option("N", "A scanline's pulses for settings.")] = Brief.pulses,
    least_chance: Annotated[
        float, _option("P", "Leave out settings with an ideal outcome rarer than this.")
    ] = Brief.least_chance,
    fidelities: FidelitiesOption = Brief.fidelities,
    decoherence: Annotated[
        float, _option("X", "Each gate's incoherent infidelity.")
    ] = Brief.decoherence,
    nuisances: Annotated[
        str, _option("NAMES", "What has to be fitted as well, or none.")
    ] = ",".join(Brief.nuisances),
    rotation_infidelity: Annotated[
        float, _option("X", "The coherent infidelity to expect of rotations that are not tuned.")
    ] = Brief.rotation_infidelity,
    watch_rotations: Annotated[
        float, _option("X", "The weight on noticing badly tuned rotations.")
    ] = Brief.watch_rotations,
    shots: Annotated[
        int, _option("N", "The shots planned, which weigh prior knowledge against counts.")
    ] = Brief.shots,
    prepared: Annotated[
        State | None, typer.Option(help=f"{PREPARED_HELP} Without it, the design serves all four.")
    ] = None,
    name: Annotated[str, _option("TEXT", "The design's name.")] = "optimal",
    seed: SeedOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find the best settings and shot shares under your limits."""
    from gsc_lab.gates import GATE_NAMES
    from gsc_lab.model.frame import PAPER_STATE
    from gsc_lab.protocol.optimal import optimal_design
    from measurements.archive.folders import new_output_folder
    from measurements.card.design_file import write_design
    from measurements.display.design_summary import summarise, summary_lines

    if not name.isprintable():
        raise BadInput(f"--name must be one line of plain text, not {name!r}.")
    brief = Brief(
        gates=_chosen("--gates", gates, GATE_NAMES),
        tune=tune,
        read=read,
        max_depth=max_depth,
        max_cnots=max_cnots,
        max_settings=max_settings,
        pulses=pulses,
        least_chance=least_chance,
        fidelities=fidelities,
        decoherence=decoherence,
        nuisances=_chosen("--nuisances", nuisances, NUISANCES),
        rotation_infidelity=rotation_infidelity,
        watch_rotations=watch_rotations,
        shots=shots,
        seed=Brief.seed if seed is None else seed,
        prepared=prepared.value if prepared else None,
    )
    # A folder that the user names is checked first, so that no result is lost to it.
    folder = out and new_output_folder(out, "design")
    with progress_bar("Steps", None) as tick:
        optimum = optimal_design(brief, name, tick)
    path = (folder or new_output_folder(None, "design")) / "design.yaml"
    write_design(path, optimum.design, f"Made by: {_command(brief, name)}")

    summary = summarise(optimum.design, fidelities, tune, brief.prepared or PAPER_STATE)
    scope = (
        f"in the prepared state {brief.prepared}"
        if prepared
        else "averaged over all four prepared states"
    )
    results.print("\n".join(summary_lines(optimum.design, summary)))
    results.print(
        f"With decoherence, nuisances and the watch on rotations the criterion is "
        f"{optimum.criterion:.5f}, {scope}.\n"
        f"No design from the {optimum.candidates} candidates gets below "
        f"{optimum.lower_bound:.5f}: the optimality gap is {100 * optimum.gap:.2f} %.\n"
        f"Wrote {path}."
    )
    if as_json:
        print_json(
            summary
            | {
                "criterion": optimum.criterion,
                "lower_bound": optimum.lower_bound,
                "optimality_gap": optimum.gap,
                "candidates": optimum.candidates,
                "optimised_for": optimum.states,
                "pulses": pulses,
                "design": path,
            }
        )


def _chosen(option: str, text: str, known: Sequence[str]) -> tuple[str, ...]:
    """The known names that the text lists, in their usual order."""
    typed = [word for word in re.findall(r"[^,;\s]+", text) if word.casefold() != "none"]
    for word in typed:
        if word.casefold() not in map(str.casefold, known):
            raise BadInput(f"{option} has no {word!r}. Choose from {', '.join(known)}.")
    return tuple(name for name in known if name.casefold() in map(str.casefold, typed))


def _command(brief: Brief, name: str) -> str:
    words = ["gsc-lab design optimal"]
    if re.fullmatch(r"\w+", name) and name != "optimal":
        words.append(f"--name {name}")
    for key, value in asdict(brief).items():
        if value != getattr(Brief, key):
            if isinstance(value, tuple):
                value = (" " if key == "fidelities" else ",").join(map(str, value)) or "none"
            words.append(f"--{key.replace('_', '-')} {value}")
    return " ".join(words)
