"""The console script. It lives in the one package whose name no other project shares."""

import importlib
import importlib.util
import sys
from pathlib import Path

_PACKAGES = ("gsc_lab", "instruments", "measurements", "simulators")


def main() -> None:
    for package in _PACKAGES:
        if intruder := _intruder(package):
            print(
                f"Error: gsc-lab's package '{package}' is shadowed by {intruder}. Install gsc-lab "
                "into an environment of its own. (InstrumentKit, for one, also imports as "
                "'instruments'.)",
                file=sys.stderr,
            )
            raise SystemExit(2)
    # By name, because the command line is in the layer above and must wait for the check.
    importlib.import_module("measurements.cli.main").main()


def _intruder(package: str) -> str | None:
    """What Python would import in place of our ``package``, if anything."""
    ours = Path(__file__).resolve().parent.parent / package / "__init__.py"
    spec = importlib.util.find_spec(package)
    if spec is None or spec.origin is None:
        return "the removal of another package of that name"
    if Path(spec.origin).resolve() != ours.resolve():
        return spec.origin
    return f"another package installed over {ours.parent}" if _overwritten(ours) else None


def _overwritten(file: Path) -> bool:
    """pip lets a later package replace our files. Our install record still has their sizes."""
    site = file.parent.parent
    entry = f"{file.parent.name}/{file.name},"
    return any(
        line.startswith(entry) and line.rpartition(",")[2] != str(file.stat().st_size)
        for record in site.glob("gsc_lab-*.dist-info/RECORD")
        for line in record.read_text(encoding="utf-8").splitlines()
    )
