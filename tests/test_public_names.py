import importlib
import re
from pathlib import Path

import pytest

MANUAL = (Path(__file__).parents[1] / "docs" / "architecture.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("package", ["gsc_lab", "instruments", "measurements", "simulators"])
def test_the_public_names_are_the_manuals_and_can_be_imported(package):
    table = MANUAL.partition("| Package | Public names |")[2]
    listed = re.findall(r"`(\w+)`", re.search(rf"^\| `{package}` \|(.*)", table, re.M)[1])
    module = importlib.import_module(package)
    assert sorted(listed) == sorted(module.__all__)
    assert [getattr(module, name).__name__ for name in listed] == listed
