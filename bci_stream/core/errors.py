"""The one error that users are meant to see."""

from collections.abc import Iterable


class BciError(Exception):
    """Bad input or a missing resource. The message names the cause and the remedy."""


def listing(names: Iterable[object], most: int = 12) -> str:
    """Names for a message, cut short when there are many."""
    words = [str(name) for name in names]
    if not words:
        return "none"
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


def first_line(error: BaseException) -> str:
    """A library's complaint, short enough to quote."""
    lines = str(getattr(error, "strerror", None) or error).strip().splitlines()
    return lines[0][:160].rstrip(".") if lines else type(error).__name__


def require(condition: object, problem: str) -> None:
    """Check a stored value. Loaders turn the `ValueError` into a message about the file."""
    if not condition:
        raise ValueError(problem)
