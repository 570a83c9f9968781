"""Everything that a check finds, gathered so that it can be said at once."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from gsc_lab.errors import BadInput
from instruments.errors import ProgramRefused, StationError


class Refusal(BadInput, ProgramRefused, StationError):
    """One message may hold problems of each kind, so a handler for any of them catches it."""


@dataclass
class Findings:
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @contextmanager
    def noting(self) -> Iterator[None]:
        """A refusal ends the block, and not the check."""
        try:
            yield
        except (BadInput, ProgramRefused, StationError) as refusal:
            self.problems.append(str(refusal))

    def refuse_if_any(self) -> None:
        problems = list(dict.fromkeys(self.problems))
        if len(problems) > 1:
            heading = f"There are {len(problems)} problems. Mend them in this order."
            raise Refusal("\n- ".join([heading, *problems]))
        if problems:
            raise Refusal(problems[0])
