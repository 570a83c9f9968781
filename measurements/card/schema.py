"""The run card: everything that a run is told, as one frozen value."""

from pathlib import Path

from pydantic import Field

from gsc_lab.apparatus.electronics import coarsest_rounding_mV
from gsc_lab.errors import BadInput
from gsc_lab.files.pulse_file import DAC_ROUNDING_MV, find_pulse_files, read_pulse_in_range
from gsc_lab.settings import Setup
from gsc_lab.values import Frozen, Pulse
from measurements.card.lab_units import in_code_units
from measurements.card.layers import CardSource, Overrides, layered_card
from measurements.card.names import same_name
from measurements.card.references import resolve_references
from measurements.card.validation import validate
from measurements.card.yaml_file import read_tree, yaml_text
from measurements.card.yaml_tree import Node
from simulators.settings import SimulatorSettings

CARD_VERSION = 1


class StationSettings(Frozen):
    """A QCoDeS station file, and the names of our two instruments in it."""

    file: Path
    awg: str = Field(default="awg", min_length=1)
    digitiser: str = Field(default="digitiser", min_length=1)


class ArchiveSettings(Frozen):
    """The card's ``archive`` section."""

    keep_shots: bool = True
    keep_raw: bool = False
    qcodes_database: Path | None = None


class Card(Setup):
    """Responses and designs are held as values, so a stored card needs none of their files."""

    version: int = Field(default=CARD_VERSION, ge=1, le=CARD_VERSION)
    sample: str = ""
    station: StationSettings | None = None
    pulses: Path | dict[str, Path] | None = None
    simulator: SimulatorSettings = SimulatorSettings()
    archive: ArchiveSettings = ArchiveSettings()

    @property
    def setup(self) -> Setup:
        """What a calibrator may know: the card without the simulator's truth."""
        return Setup(**{section: getattr(self, section) for section in Setup.model_fields})


def load_card(path: CardSource = None, overrides: Overrides = ()) -> Card:
    """Read a card, or start from the defaults, and apply each ``KEY=VALUE`` in turn.

    Either argument may also be a mapping, such as ``{"loop.max_shots": 1e6}``.
    The first may be a card.
    """
    tree = layered_card(path, overrides, Card())
    _refuse_newer_version(tree)
    return validate(resolve_references(in_code_units(tree)), Card)


def starting_pulses(card: Card) -> dict[str, Pulse]:
    """The pulses that the card names, each within the model's range. Shipped ones are left out."""
    if card.pulses is None:
        return {}
    files = card.pulses if isinstance(card.pulses, dict) else find_pulse_files(card.pulses)
    rounding_mV = max(DAC_ROUNDING_MV, coarsest_rounding_mV(card.wiring))
    return {
        gate: read_pulse_in_range(file, card.model.detuning_range_mV, rounding_mV)
        for gate, file in files.items()
    }


def station_text(path: Path) -> str:
    """A station file as clean text for QCoDeS. Nothing that it names is imported here."""
    tree = read_tree(path)
    instruments = tree.value.get("instruments") if isinstance(tree.value, dict) else None
    if instruments is None or not isinstance(instruments.value, dict):
        raise BadInput(f"{tree.where}: a station file lists its instruments under 'instruments:'.")
    return yaml_text(Path(path))


def _refuse_newer_version(tree: Node) -> None:
    # Checked first, or a newer card's new keys would be reported as typing errors.
    version = tree.value.get(same_name("version", tree.value))
    if version and isinstance(version.value, int | float) and version.value > CARD_VERSION:
        raise BadInput(
            f"{version.where}: this card has format version {version.text}, and this gsc-lab "
            f"reads up to version {CARD_VERSION}. Upgrade gsc-lab."
        )
