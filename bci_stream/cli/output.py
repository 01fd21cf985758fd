"""The terminal. Results go to standard output; everything else goes to standard error."""

import contextlib
import io
import json
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from bci_stream.decoding.model import Model


_results: list[TextIO] = []
"""Standard output, while a command runs and `sys.stdout` leads elsewhere."""


def take_over() -> None:
    """For the whole process: what C libraries and child processes print goes to standard error.

    A library's warning loses its file and line.
    """
    warnings.formatwarning = lambda message, *place, **more: f"Note: {printable(str(message))}\n"
    if isinstance(sys.stderr, io.TextIOWrapper):
        sys.stderr.reconfigure(errors="replace")
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stderr:
        ours = os.dup(sys.stdout.fileno())
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        sys.stdout = os.fdopen(ours, "w", encoding=sys.stdout.encoding, errors="replace")


@contextlib.contextmanager
def results_only() -> Iterator[None]:
    """Meanwhile, what Python's libraries print goes to standard error too."""
    _results.append(sys.stdout)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        _results.pop()


def results() -> TextIO:
    return _results[-1] if _results else sys.stdout


def printable(text: str) -> str:
    """No name in a file or stream may steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def show(text: str) -> None:
    print(printable(text), file=results(), flush=True)


def say(text: str) -> None:
    with contextlib.suppress(OSError):
        print(printable(text), file=sys.stderr, flush=True)


def note(*texts: str) -> None:
    for text in texts:
        say(f"Note: {text}")


def show_json(value: object) -> None:
    show(json.dumps(value, allow_nan=False))


def table(rows: Sequence[Sequence[object]]) -> str:
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def figures(modes: Sequence[Sequence[str]], rows: Sequence[Sequence[str]]) -> str:
    """Commands first."""
    from bci_stream.decoding.quality import DETAIL

    return "\n".join([table(modes), "", DETAIL, table(rows)]) if modes else table(rows)


def expectations(model: "Model") -> str:
    """The held-out figures, the verdict and what to try."""
    lines = [f"Note: {text}" for text in model.notes]
    if model.quality:
        data = "simulated data" if model.simulated else "data"
        lines += ["", f"What to expect live, from {data} that the model had not seen:"]
        if model.quality.caveat:
            lines.append(model.quality.caveat)
        lines += ["", model.quality.summary, *(f"  - {advice}" for advice in model.quality.advice), ""]
        lines.append(figures(model.quality.mode_table(), model.quality.rows(model.needs_cues)))
    return "\n".join(lines)


@contextlib.contextmanager
def progress() -> Iterator[Callable[[str, float], None]]:
    """A bar on a terminal; elsewhere a line for each tenth of the work."""
    if not sys.stderr.isatty():
        shown: set[int] = set()

        def line(doing: str, share: float) -> None:
            if int(10 * share) not in shown:
                shown.add(int(10 * share))
                say(f"{100 * share:3.0f} %  {doing}")

        yield line
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = BarColumn(), TaskProgressColumn(), TimeRemainingColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=1.0)
        yield lambda doing, share: bar.update(task, description=printable(doing), completed=share)
