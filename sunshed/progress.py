"""How long jobs say where they are."""

from collections.abc import Callable

Progress = Callable[[str, float], None]  # what is being done, and the share of it that is done


def silent(stage: str, share: float) -> None:
    """Report nothing."""
