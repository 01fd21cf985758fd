"""`bci-stream calibrate`"""

from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from bci_stream.cli import flags, output

if TYPE_CHECKING:
    from bci_stream.live.cues import Protocol
    from bci_stream.live.source import StreamChoice


def command(
    out: Annotated[Path | None, Option("-o", "--output", metavar="FILE.xdf", help="Where to record.")] = None,
    stream: flags.Stream = None,
    classes: Annotated[str, Option(metavar="NAMES", help="Movements, separated by commas.")] = "extension,flexion",
    trials: Annotated[int, Option(metavar="N", help="Cues for each class.")] = 15,
    hold: Annotated[float, Option(metavar="S", help="How long each movement lasts.")] = 4.0,
    gap: Annotated[float, Option(metavar="S", help="The mean time between movements.")] = 5.0,
    rest_block: Annotated[float, Option(metavar="S", help="The length of each of two rest blocks.")] = 30.0,
    tone: Annotated[bool, Option("--tone", help="Sound the cues too, for closed eyes.")] = False,
    headless: Annotated[bool, Option("--headless", help="No window; give the cues in the terminal.")] = False,
    channels: flags.Channels = None,
    unit: flags.Unit = None,
    device: flags.Device = None,
    wait: flags.Wait = 20.0,
    local: flags.Local = False,
) -> None:
    """Cue the participant and record the EEG to train on."""
    from bci_stream.core.errors import BciError
    from bci_stream.core.files import check_output, new_file_name
    from bci_stream.dashboard.launch import Launch, open_dashboard
    from bci_stream.live.cues import Protocol
    from bci_stream.live.source import StreamChoice

    flags.apply_local(local)
    protocol = Protocol(tuple(flags.names(classes) or ()), trials, hold, gap, rest_block)
    choice = StreamChoice(stream, flags.names(channels), unit, device=device)
    if out:
        check_output(out, (".xdf",), overwrite=False)
    if not headless:
        open_dashboard(Launch(choice=choice, protocol=protocol, record=out, tone=tone))
    elif tone:
        raise BciError("Tones need the window. Leave out --headless or --tone.")
    else:
        _cue_in_terminal(protocol, choice, out or new_file_name(Path(), "calibration", ".xdf"), wait)


def _cue_in_terminal(protocol: "Protocol", choice: "StreamChoice", path: Path, wait: float) -> None:
    from bci_stream.cli.terminal import Printer, stop_on_signals, ticks
    from bci_stream.core.errors import BciError
    from bci_stream.live import lsl
    from bci_stream.live.cues import CueRunner, Step
    from bci_stream.live.discovery import Finder
    from bci_stream.live.outlets import Outlets
    from bci_stream.live.session import Session
    from bci_stream.live.source import Source

    def show(step: Step) -> None:
        output.say({"cue": f">>> {step.label}", "rest": "Rest. Keep still.", "wait": "+"}[step.kind])

    stop, runner = stop_on_signals(), None
    with ExitStack() as owned:
        printer = owned.enter_context(closing(Printer(stop)))
        finder = owned.enter_context(closing(Finder()))
        outlets = owned.enter_context(closing(Outlets(cues=True)))
        source = Source(finder, choice)
        session = owned.enter_context(closing(Session(source, outlets, printer)))
        session.start_recording(path, own_cues_only=True)
        for _ in ticks(source, stop, wait):
            session.step()
            if "disk" in session.problems:
                raise BciError("The recording has stopped, so calibration has too. Free some disk space.")
            if (
                runner is None
                and source.header
                and session.count > source.header.rate * max(1, source.header.speed or 1)
            ):
                runner = CueRunner(
                    protocol.steps(),
                    show,
                    lambda n, s, ago: session.cue(n, s, ago, lsl.now()),
                    source.header.speed or 1,
                )
            if runner and {"lost", "stalled"} & set(session.problems):
                runner.pause()
            elif runner:
                runner.resume(lsl.now())
                runner.tick(lsl.now())
                if runner.finished:
                    break
        if runner:
            runner.finish(lsl.now())
    if runner:
        output.say(f'Next: bci-stream train "{path}" --classes "{",".join(protocol.classes)}" -o model.npz')
