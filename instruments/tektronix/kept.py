"""The lab's settings that an upload may reset: read before it, and put back after it."""

import logging
from collections.abc import Sequence

from instruments.errors import InstrumentFault
from instruments.scpi import ScpiLink

log = logging.getLogger(__name__)

_QUERIES_AT_ONCE = 16
"""More save round trips, and make a longer message for the instrument to take."""


class KeptSettings:
    def __init__(self, link: ScpiLink) -> None:
        self._link = link
        self._required: Sequence[str] = ()
        self._unknown: set[str] = set()
        self._found: dict[str, str] = {}

    def read(self, required: Sequence[str], optional: Sequence[str]) -> dict[str, str]:
        """The reply for each SCPI header. An instrument need not know the ``optional`` ones."""
        asked = [header for header in optional if header not in self._unknown]
        # An upload that failed half-way may have reset these, so the earlier reading counts.
        owed = {header: self._found[header] for header in asked if header in self._found}
        self._required = required
        self._found = self._ask(asked) | owed
        self._unknown.update(header for header in asked if header not in self._found)
        return dict(self._found)

    def put_back(self) -> None:
        if changed := self._changed():
            self._link.complete(*(f"{header} {self._found[header]}" for header in changed), "*CLS")
            changed = self._changed()
        found, self._found = self._found, {}
        for header, reply in changed.items():
            loss = (
                f"The upload changed {header} of {self._link.name} from {found[header]} to "
                f"{reply}, and it could not be put back. Set it by hand."
            )
            if header in self._required:
                raise InstrumentFault("wrong_setting", loss)
            log.warning("%s", loss)

    def _changed(self) -> dict[str, str]:
        replies = self._ask([header for header in self._found if header not in self._required])
        return {header: reply for header, reply in replies.items() if reply != self._found[header]}

    def _ask(self, optional: Sequence[str]) -> dict[str, str]:
        replies: dict[str, str] = {}
        for start in range(0, len(self._required), _QUERIES_AT_ONCE):
            headers = self._required[start : start + _QUERIES_AT_ONCE]
            replies |= dict(zip(headers, self._link.ask(*(f"{h}?" for h in headers)), strict=True))
        known = self._link.ask_if_known(*(f"{header}?" for header in optional))
        return replies | {query.removesuffix("?"): reply for query, reply in known.items()}
