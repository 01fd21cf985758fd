"""What every command gets around it: the flags for reading files, and a standard output that is ours alone."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from bci_stream.cli import flags, output

_READING = inspect.signature(flags.reading).parameters


def bound(command: Callable[..., None]) -> Callable[..., None]:
    own = inspect.signature(command).parameters

    @functools.wraps(command)
    def run(**values: Any) -> None:
        if "reading" in own:
            values["reading"] = flags.reading(**{name: values.pop(name) for name in _READING})
        with output.results_only():
            command(**values)

    shown = [flag for name, one in own.items() for flag in (_READING.values() if name == "reading" else [one])]
    shown = [flag.replace(kind=inspect.Parameter.KEYWORD_ONLY) for flag in shown]
    run.__signature__ = inspect.Signature(shown)  # type: ignore[attr-defined]
    run.__annotations__ = {flag.name: flag.annotation for flag in shown}
    return run
