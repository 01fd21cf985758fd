"""`bci-stream calibrate`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from bci_stream.cli import flags, output


def command(
    out: flags.RecordTo = None,
    stream: flags.Stream = None,
    classes: Annotated[str, Option(metavar="NAMES", help="Movements, separated by commas.")] = "extension,flexion",
    trials: Annotated[int, Option(metavar="N", help="Cues for each class.")] = 15,
    hold: Annotated[float, Option(metavar="S", help="How long each movement lasts.")] = 4.0,
    vary_hold: flags.VaryHold = False,
    gap: Annotated[float, Option(metavar="S", help="The mean time between movements.")] = 5.0,
    rest_block: Annotated[float, Option(metavar="S", help="The length of each of two rest blocks.")] = 30.0,
    rest_only: Annotated[
        bool, Option("--rest-only", help="With --headless: just 30 s of rest, for train --rest or adapt.")
    ] = False,
    tone: Annotated[bool, Option("--tone", help="Sound the cues too, for closed eyes.")] = False,
    headless: flags.HeadlessCues = False,
    channels: flags.Channels = None,
    unit: flags.Unit = None,
    device: flags.Device = None,
    rate: flags.Rate = None,
    wait: flags.Wait = 20.0,
    local: flags.Local = False,
) -> None:
    """Cue the participant and record the EEG to train on."""
    from bci_stream.core.errors import BciError
    from bci_stream.core.files import check_output, new_file_name
    from bci_stream.dashboard.display import open_dashboard
    from bci_stream.dashboard.launch import Launch
    from bci_stream.live.cues import Protocol, rest_steps
    from bci_stream.live.source import StreamChoice

    flags.apply_local(local)
    protocol = Protocol(tuple(flags.names(classes) or ()), trials, hold, gap, rest_block, vary_hold)
    choice = StreamChoice(stream, flags.names(channels), unit, device=device, rate=rate)
    if out:
        check_output(out, (".xdf",), overwrite=False)
    if rest_only and not headless:
        raise BciError(
            "In the window, Quick start and Continue record the rest. Add --headless, or leave out --rest-only."
        )
    if not headless:
        open_dashboard(Launch(choice=choice, protocol=protocol, record=out, tone=tone))
    elif tone:
        raise BciError("Tones need the window. Leave out --headless or --tone.")
    else:
        from bci_stream.cli.cued_run import cue_in_terminal

        steps = rest_steps(protocol.classes) if rest_only else protocol.steps()
        path = out or new_file_name(Path(), "rest" if rest_only else "calibration", ".xdf")
        if cue_in_terminal(steps, choice, path, wait):
            given = f'--rest "{path}"' if rest_only else f'"{path}"'
            output.say(f'Next: bci-stream train {given} --classes "{",".join(protocol.classes)}" -o model.npz')
