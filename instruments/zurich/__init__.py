"""The Zurich Instruments HDAWG. Its adapter needs the extra ``zurich``, and this file does not."""

from importlib.util import find_spec

HDAWG_MODULE = "zhinst.qcodes.driver.devices.hdawg"


def missing_extra() -> str | None:
    """What to tell someone who asks for an HDAWG without it."""
    if find_spec("zhinst") and find_spec("zhinst.qcodes"):
        return None
    return (
        "The HDAWG needs zhinst-qcodes, which is not installed. Install gsc-lab with its zurich "
        'extra, as in: pip install ".[zurich]"'
    )
