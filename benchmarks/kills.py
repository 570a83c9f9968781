"""Kill dry runs at random moments, and check that nothing finished is lost.

Each run is killed, resumed, killed again, and so on, and is then resumed to its end. The moments
are spread evenly from the making of the run's folder to the end of its report.

    python benchmarks/kills.py --kills 50
"""

import argparse
import hashlib
import json
import random
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from measurements.analysis import analyze
from measurements.archive.reader import load_run, load_shots

COMMAND = (sys.executable, "-m", "measurements")
SHORT_RUN = ("--set", "loop.max_shots=12000")


def launch(*arguments: object) -> subprocess.Popen[str]:
    command = [*COMMAND, *map(str, arguments), "--json"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def wait_until_under_way(process: subprocess.Popen[str]) -> None:
    assert process.stderr is not None
    for line in process.stderr:
        if line.startswith("Dry run"):
            return


def fingerprints(folder: Path) -> list[str]:
    """Of each stored iteration's pulses, counts and single shots."""
    run, prints = load_run(folder), []
    for iteration in run.iterations:
        shots = load_shots(run, iteration.number)
        assert shots is not None
        arrays = (*iteration.pulses.values(), iteration.counts.settings, shots.sensor_V)
        prints.append(hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest())
    return prints


def time_one_run(folder: Path) -> float:
    process = launch("calibrate", "--out", folder, *SHORT_RUN)
    wait_until_under_way(process)
    began = time.monotonic()
    process.communicate()
    return time.monotonic() - began


def kill_and_finish(folder: Path, kills: int, duration_s: float, rng: random.Random) -> Counter:
    tally: Counter[str] = Counter(runs=1)
    stored: list[str] = []
    arguments = ("calibrate", "--out", folder, "--seed", rng.randrange(2**32), *SHORT_RUN)
    while True:
        process = launch(*arguments)
        wait_until_under_way(process)
        try:
            process.wait(rng.uniform(0, duration_s) if tally["kills"] < kills else None)
        except subprocess.TimeoutExpired:
            process.kill()
            tally["kills"] += 1
        else:
            break
        finally:
            printed, messages = process.communicate()
            shown = [int(number) for number in re.findall(r"^Iteration +(\d+)", messages, re.M)]
            before, stored = stored, fingerprints(folder)
            lost = stored[: len(before)] != before or len(stored) < max(shown, default=0)
            tally["losses"] += lost
        ended = load_run(folder).ending is not None
        tally[f"killed {'while finishing' if ended else f'after {len(stored)} iterations'}"] += 1
        arguments = ("resume", folder)
        if ended:
            kills = 0
    completed = (
        process.returncode == 0
        and json.loads(printed)["iterations"] == len(stored)
        and all((folder / name).is_file() for name in ("pulses/CNOT.csv", "report.html"))
        and not (folder / "parts").exists()
        and analyze(folder).reproduced
    )
    tally["completed"] += completed
    if not completed:
        print(f"{folder.name} exited {process.returncode}:\n{messages}", file=sys.stderr)
    return tally


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--per-run", type=int, default=4, help="the most kills that one run gets")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng, tally = random.Random(options.seed), Counter[str]()
    with tempfile.TemporaryDirectory() as scratch:
        duration_s = time_one_run(Path(scratch, "timed"))
        while (left := options.kills - tally["kills"]) > 0:
            folder = Path(scratch, f"run-{tally['runs'] + 1}")
            tally.update(kill_and_finish(folder, min(left, options.per_run), duration_s, rng))
            print(dict(sorted(tally.items())), file=sys.stderr, flush=True)
    print(json.dumps(dict(sorted(tally.items())), indent=1))
    return int(tally["losses"] > 0 or tally["completed"] < tally["runs"])


if __name__ == "__main__":
    sys.exit(main())
