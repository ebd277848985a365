"""How long work reports on itself."""

from collections.abc import Callable

# Called with the share done, from 0 to 1, and what is being done.
Progress = Callable[[float, str], None]


def silent(share: float, doing: str) -> None:
    """Report nothing."""


def part_of(progress: Progress, start: float, end: float) -> Progress:
    """Progress of a sub-task that fills `start` to `end` of the whole."""
    return lambda share, doing: progress(start + share * (end - start), doing)
