"""What a card's own numbers rule out, with nothing compiled."""

from collections.abc import Iterator
from pathlib import Path

from gsc_lab.plausible import implausible
from instruments.awg import AwgLimits
from measurements.card.schema import Card

_SQLITE_HEADER = b"SQLite format 3"


def unit_slips(card: Card) -> list[str]:
    """The wiring's, and any in a card that was made in Python."""
    found = implausible(card).items()
    return [slip for key, slip in found if not (card.station and key.startswith("simulator."))]


def window_problems(card: Card) -> Iterator[str]:
    scanline = card.scanline
    if scanline.readout_delay_us >= scanline.readout_us:
        yield (
            f"scanline.readout_delay_us is {scanline.readout_delay_us:g}, which leaves nothing of "
            f"the {scanline.readout_us:g} µs of scanline.readout_us to record. Is it in ns?"
        )


def rate_problems(card: Card, limits: AwgLimits) -> Iterator[str]:
    lowest, highest = (rate_hz / 1e9 for rate_hz in limits.sample_rate_range_hz)
    if not lowest <= card.model.sample_rate_GHz <= highest:
        yield (
            f"model.sample_rate_GHz is {card.model.sample_rate_GHz:g}, outside the "
            f"{limits.model}'s range of {lowest:g} to {highest:g} GHz."
        )


def line_problems(card: Card, limits: AwgLimits) -> Iterator[str]:
    lowest, highest = limits.amplitude_range_Vpp
    for index, line in enumerate(card.wiring.lines):
        if line.channel > limits.channels:
            yield (
                f"wiring.lines[{index}].channel is {line.channel}, but the {limits.model} has "
                f"channels 1 to {limits.channels}."
            )
        if not (lowest <= line.amplitude_Vpp <= highest or "amplitude_Vpp" in implausible(line)):
            yield (
                f"wiring.lines[{index}].amplitude_Vpp is {line.amplitude_Vpp:g}, outside the "
                f"{limits.model}'s range of {lowest:g} to {highest:g} Vpp."
            )


def idle_limits(card: Card, limits: AwgLimits) -> Iterator[str]:
    """Warnings. A chip may well survive more than the AWG can give."""
    most_V = limits.amplitude_range_Vpp[1] / 2
    for line in card.wiring.lines:
        if line.limit_V > most_V:
            yield (
                f"Channel {line.channel}: a limit_V of {line.limit_V:g} V refuses nothing, since "
                f"the {limits.model} swings by ±{most_V:g} V at most."
            )


def database_problems(path: Path | None) -> Iterator[str]:
    """Without opening it as a database, which would write to it."""
    if path is None or (path.parent.is_dir() and not path.exists()):
        return
    if path.is_file():
        with path.open("rb") as file:
            if file.read(len(_SQLITE_HEADER)) in (_SQLITE_HEADER, b""):
                return
    yield (
        f"archive.qcodes_database: {path} cannot be used. Name a QCoDeS database, or a new file "
        "in a folder that exists."
    )
