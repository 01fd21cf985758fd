"""The command line: one thin module a command. Each imports the heavy parts only when it runs."""

import importlib
import os
import sys
from typing import Annotated

import typer

from bci_stream.cli import flags, output
from bci_stream.cli.binding import bound
from bci_stream.core.errors import BciError

COMMANDS = (
    *("demo", "streams", "check", "calibrate", "train", "adapt", "run", "practise"),
    *("inspect", "decode", "replay", "simulate", "prior", "evaluate", "compare", "sweep"),
)
app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
for _name in COMMANDS:
    app.command(_name)(bound(importlib.import_module(f"{__name__}.{_name}").command))


@app.callback(invoke_without_command=True)
def dashboard(
    context: typer.Context,
    local: flags.Local = False,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """EEG in over LSL, movement commands out. Without a command, opens the dashboard."""
    if version:
        from importlib import metadata

        output.show(metadata.version("bci-stream"))
        raise typer.Exit
    flags.apply_local(local)
    if context.invoked_subcommand is None:
        from bci_stream.dashboard.display import open_dashboard
        from bci_stream.dashboard.launch import Launch

        open_dashboard(Launch())


def main() -> None:
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")  # on matrices this small, threads only wait for each other
    os.environ["MPLBACKEND"] = "agg"  # reports are drawn without Qt
    output.take_over()
    try:
        app(prog_name="bci-stream")
    except BciError as error:
        output.say(f"Error: {error}")
        sys.exit(1)
    except MemoryError:
        output.say("Error: Out of memory. Use shorter recordings or fewer channels.")
        sys.exit(1)
