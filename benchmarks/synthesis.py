"""How long `gsc-lab synthesize` takes for several cards, and how good its gates are.

For the default card and seed 0 it also compares them with the shipped gates.

    python benchmarks/synthesis.py [NAME ...] [--response FILE]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from gsc_lab.files.pulse_file import read_pulse
from gsc_lab.synthesis.shipped import shipped_gates

CARDS: dict[str, dict[str, object]] = {
    "default": {},
    "coloured": {"charge_noise_exponent": 0.7},
    "skewed": {"gradients_per_ns": [1.3, 6, -0.8], "eps0_mV": 0.3, "rise_time_ns": 2},
    "weak": {
        "gradients_per_ns": [0.6, 5, 0.5],
        "sample_rate_GHz": 1.2,
        "detuning_range_mV": [-1.2, 0.5],
    },
    "fast": {"gradients_per_ns": [2, 9, -1.7], "sample_rate_GHz": 2.4, "rise_time_ns": 0.8},
}


def processor_time_s() -> float:
    """Of the processes that have ended. Windows does not count it."""
    return os.times().children_user + os.times().children_system


def run(name: str, model: dict[str, object], seed: int, folder: Path) -> None:
    card = folder / f"{name}.yaml"
    card.write_text(json.dumps({"model": model}), encoding="utf-8")
    options = [card, "--seed", seed, "--out", folder / name, "--json"]
    command = [sys.executable, "-m", "measurements", "synthesize", *map(str, options)]
    began, spent_s = time.perf_counter(), processor_time_s()
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(done.stderr)
    wall_s, cpu_s = time.perf_counter() - began, processor_time_s() - spent_s
    print(f"{name}: {wall_s:.0f} s, and {cpu_s:.0f} s of processor time")
    result = json.loads(done.stdout)
    for gate, figures in result["gates"].items():
        print(
            f"  {gate:<9}{figures['samples']:>4} samples, {figures['infidelity']:.2e} in all, "
            f"{figures['coherent_infidelity']:.1e} coherent",
            flush=True,
        )
    if not model and seed == 0:
        made = {gate: read_pulse(path) for gate, path in result["pulses"].items()}
        same = [
            gate for gate, pulse in shipped_gates().items() if np.array_equal(pulse, made[gate])
        ]
        print(f"  identical to the shipped gates: {', '.join(same) or 'none'}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(CARDS)}")
    parser.add_argument(
        "--response", type=Path, help="run the default card with this step response"
    )
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(CARDS):
        parser.error(f"there is no card {', '.join(sorted(unknown))}")
    cards = {name: CARDS[name] for name in arguments.names}
    if arguments.response:
        cards["measured"] = {"step_response": str(arguments.response.resolve())}
    with tempfile.TemporaryDirectory() as folder:
        for name, model in (cards or CARDS).items():
            run(name, model, arguments.seed, Path(folder))


if __name__ == "__main__":
    main()
