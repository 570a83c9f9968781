"""The AWG5208's lists of waveforms and sequences, which hold the lab's own beside ours."""

from collections.abc import Collection

from instruments.scpi import ScpiLink
from instruments.tektronix.names import is_content_name


def sequence_names(link: ScpiLink) -> list[str]:
    [size] = link.ask_numbers("SLISt:SIZE?")
    return [link.ask(f"SLISt:NAME? {n}")[0].strip('"') for n in range(1, int(size) + 1)]


def remove_earlier_programs(link: ScpiLink, used: Collection[int], channels: int) -> None:
    """A file does not replace what is already loaded under the same name."""
    assigned = link.ask(*(f"SOURce{channel}:CASSet?" for channel in range(1, channels + 1)))
    for channel, reply in enumerate(assigned, 1):
        asset = reply.strip('"').partition(",")[0]
        if asset and (channel in used or is_content_name(asset)):
            link.complete(f"SOURce{channel}:CASSet:CLEar")
    _delete_ours(link, "SLISt:SEQuence:DELete", sequence_names(link))
    # An empty list may come as an empty line, which ``ask`` takes for a fault.
    listed = link.ask_if_known("WLISt:LIST?").get("WLISt:LIST?", "").replace('"', "")
    _delete_ours(link, "WLISt:WAVeform:DELete", [name for name in listed.split(",") if name])


def _delete_ours(link: ScpiLink, command: str, listed: list[str]) -> None:
    # Sorted, so that a sequence goes before the subsequence that it uses.
    ours = sorted(filter(is_content_name, listed))
    if ours and len(ours) == len(listed):
        link.complete(f"{command} ALL")
    else:
        link.complete(*(f'{command} "{name}"' for name in ours))
