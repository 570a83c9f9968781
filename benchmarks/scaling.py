"""How a dry run's time, memory and archive, and its analysis, grow with ten times the shots.

Both runs spend their whole budget. Peak memory needs the ``resource`` module, which Windows lacks.

    python benchmarks/scaling.py
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

MEASURED = """
import atexit, sys, time
from measurements.cli.main import main

def report():
    try:
        import resource
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        peak_MB = peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    except ImportError:
        peak_MB = float("nan")
    print(time.process_time(), peak_MB)

atexit.register(report)
main()
"""


def measure(*arguments: object) -> tuple[dict, dict[str, float]]:
    """A command's JSON result, and what it cost in a process of its own."""
    began = time.perf_counter()
    command = [sys.executable, "-c", MEASURED, *map(str, arguments), "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    wall_s = time.perf_counter() - began
    if done.returncode:
        sys.exit(done.stderr)
    result, costs = done.stdout.splitlines()
    cpu_s, peak_MB = map(float, costs.split())
    return json.loads(result), {"wall s": wall_s, "CPU s": cpu_s, "peak MB": peak_MB}


def figures(folder: Path, shots: int, seed: int) -> dict[str, float]:
    budget = ("--set", f"loop.max_shots={shots}", "--set", "loop.target_infidelity=0")
    result, running = measure("calibrate", "--out", folder, "--seed", seed, *budget)
    analysis, analysing = measure("analyze", folder)
    if not analysis["reproduced"]:
        sys.exit("The analysis does not reproduce the stored estimates.")
    return {
        "shots": result["shots"],
        "iterations": result["iterations"],
        "archive MB": (folder / "run.h5").stat().st_size / 1e6,
        **{f"calibrate, {name}": value for name, value in running.items()},
        **{f"analyze, {name}": value for name, value in analysing.items()},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--shots", type=int, default=345_000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        usual = figures(Path(scratch, "usual"), options.shots, options.seed)
        tenfold = figures(Path(scratch, "tenfold"), 10 * options.shots, options.seed)
    print(f"{'':20}{'usual':>12}{'tenfold':>12}{'ratio':>8}")
    for name in usual:
        print(
            f"{name:20}{usual[name]:12.1f}{tenfold[name]:12.1f}{tenfold[name] / usual[name]:8.1f}"
        )


if __name__ == "__main__":
    main()
