"""`bci-stream calibrate`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from bci_stream.cli import flags, output


def command(
    out: flags.RecordTo = None,
    stream: flags.Stream = None,
    protocol: Annotated[
        str | None, Option(metavar="NAME", help="hands, hands-feet, switch or finger. The flags below change it.")
    ] = None,
    imagined: flags.Imagined = False,
    classes: Annotated[
        str | None, Option(metavar="NAMES", help="Movements, separated by commas. Default: extension,flexion.")
    ] = None,
    trials: Annotated[int | None, Option(metavar="N", help="Cues for each class. Default: 15.")] = None,
    hold: Annotated[float | None, Option(metavar="S", help="How long each movement lasts. Default: 4.")] = None,
    vary_hold: flags.VaryHold = False,
    gap: Annotated[float | None, Option(metavar="S", help="The mean time between movements. Default: 5.")] = None,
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
    from bci_stream.core.errors import BciError, listing
    from bci_stream.core.files import check_output, new_file_name
    from bci_stream.dashboard.display import open_dashboard
    from bci_stream.dashboard.launch import Launch
    from bci_stream.live.amplifier.source import StreamChoice
    from bci_stream.live.protocols.cues import PROTOCOLS, Protocol, rest_steps

    flags.apply_local(local)
    if protocol is not None and protocol not in PROTOCOLS:
        raise BciError(f"--protocol {protocol} is unknown. Choose from {listing(PROTOCOLS)}.")
    usual = PROTOCOLS[protocol].protocol if protocol else Protocol()
    chosen = Protocol(
        classes=usual.classes if classes is None else tuple(flags.names(classes) or ()),
        trials=usual.trials if trials is None else trials,
        hold_s=usual.hold_s if hold is None else hold,
        gap_s=usual.gap_s if gap is None else gap,
        rest_s=rest_block,
        vary_hold=vary_hold,
        imagined=imagined,
        tone=tone or usual.tone,
    )
    choice = StreamChoice(stream, flags.names(channels), unit, device=device, rate=rate)
    if out:
        check_output(out, (".xdf",), overwrite=False)
    if rest_only and not headless:
        raise BciError(
            "In the window, Quick start and Continue record the rest. Add --headless, or leave out --rest-only."
        )
    if not headless:
        open_dashboard(Launch(choice=choice, protocol=chosen, record=out))
    elif chosen.tone:
        raise BciError(f"Tones need the window. Leave out --headless or {'--tone' if tone else '--protocol'}.")
    else:
        from bci_stream.cli.cued_run import cue_in_terminal

        steps = rest_steps(chosen.classes) if rest_only else chosen.steps()
        path = out or new_file_name(Path(), "rest" if rest_only else "calibration", ".xdf")
        if cue_in_terminal(steps, choice, path, wait):
            given = f'--rest "{path}"' if rest_only else f'"{path}"'
            given += f' --classes "{",".join(chosen.classes)}"{" --imagined" * imagined}'
            output.say(f"Next: bci-stream train {given} -o model.npz")
