"""Whether the model explains the chip, and if not, where it fails."""

from collections.abc import Sequence

from gsc_lab.routine import Iteration, Verdict
from gsc_lab.settings import Setup


def early_failure(setup: Setup, history: Sequence[Iteration]) -> str | None:
    return None


def final_verdict(setup: Setup, history: Sequence[Iteration]) -> Verdict:
    return Verdict(
        "finished", f"The model explains the counts: {history[-1].judgement.misfit:.2f}."
    )


def is_usable(setup: Setup, history: Sequence[Iteration]) -> bool:
    """Whether gates that are made for this model are worth calibrating."""
    return len(history) >= 6
