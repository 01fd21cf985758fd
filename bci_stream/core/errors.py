"""The one error that users are meant to see."""

import re
from collections.abc import Iterable

_TRACEBACK = re.compile(r"""\.py["']?(, line |:)\d+""")


class BciError(Exception):
    """Bad input or a missing resource. The message names the cause and the remedy."""


def listing(names: Iterable[object], most: int = 12) -> str:
    """Names for a message, cut short when there are many."""
    words = [str(name) for name in names]
    if not words:
        return "none"
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


def root_cause(error: BaseException) -> BaseException:
    """Some libraries raise an error whose text is another's traceback. This is that other."""
    while error.__context__ and _TRACEBACK.search(str(error)):
        error = error.__context__
    return error


def first_line(error: BaseException) -> str:
    """A library's complaint, short enough to quote, and never a place in its code."""
    error = root_cause(error)
    lines = str(getattr(error, "strerror", None) or error).strip().splitlines()
    worded = [line for line in lines if not _TRACEBACK.search(line)]
    return worded[0][:160].rstrip(".") if worded else type(error).__name__


def require(condition: object, problem: str) -> None:
    """Check a stored value. Loaders turn the `ValueError` into a message about the file."""
    if not condition:
        raise ValueError(problem)
