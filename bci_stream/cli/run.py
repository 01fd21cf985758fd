"""`bci-stream run`"""

from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from bci_stream.cli import flags, output

if TYPE_CHECKING:
    from bci_stream.decoding.mode import Mode
    from bci_stream.decoding.trained import TrainedModel
    from bci_stream.live.amplifier.source import StreamChoice
    from bci_stream.outputs.target import Target


def command(
    model: flags.ModelFile,
    stream: flags.Stream = None,
    headless: flags.Headless = False,
    until_end: Annotated[bool, Option("--until-end", help="Exit when the stream goes away.")] = False,
    record: Annotated[Path | None, Option(metavar="FILE.xdf", help="Record EEG, markers and decisions.")] = None,
    threshold: Annotated[
        float | None, Option(metavar="P", help="The detector's threshold. Try --confidence first.")
    ] = None,
    markers: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A marker stream or trigger channel. May be repeated. Default: all of this rig's."),
    ] = None,
    confidence: flags.Confidence = None,
    repeat: flags.Repeat = False,
    pace: flags.Pace = None,
    cued: flags.Cued = False,
    cue: flags.Cue = None,
    send: flags.Send = None,
    longest_hold: flags.LongestHold = None,
    channels: flags.Channels = None,
    unit: flags.Unit = None,
    device: flags.Device = None,
    rate: flags.Rate = None,
    wait: flags.Wait = 20.0,
    local: flags.Local = False,
) -> None:
    """Decode a live stream, and publish BCI-Commands, BCI-Events and BCI-State."""
    from bci_stream.core.files import check_output, check_readable
    from bci_stream.live.amplifier.source import StreamChoice

    flags.apply_local(local)
    check_readable(model)
    if record:
        check_output(record, (".xdf",), overwrite=False)
    choice = StreamChoice(stream, flags.names(channels), unit, markers or None, device, rate)
    targets = flags.targets(send)

    def open_model() -> tuple["TrainedModel", "Mode"]:
        from bci_stream.decoding.engine import check_threshold
        from bci_stream.decoding.mode import Mode
        from bci_stream.decoding.trained import load
        from bci_stream.live.publishing.publisher import check_longest_hold

        mode = Mode.of(pace, cued, cue, confidence, repeat)
        loaded = load(model)
        mode.check(loaded)
        if threshold is not None:
            check_threshold(threshold)
        if longest_hold is not None:
            check_longest_hold(longest_hold)
        return loaded, mode

    if headless:
        _run_in_terminal(open_model, choice, targets, longest_hold, threshold, record, wait, until_end)
        return

    from bci_stream.dashboard.display import open_dashboard
    from bci_stream.dashboard.launch import Launch

    loaded, mode = open_model()
    open_dashboard(
        Launch(
            loaded,
            model,
            choice,
            record=record,
            threshold=threshold,
            until_end=until_end,
            mode=mode,
            outputs=targets,
            longest_hold_s=longest_hold,
        )
    )


def _run_in_terminal(
    open_model: Callable[[], tuple["TrainedModel", "Mode"]],
    choice: "StreamChoice",
    targets: tuple["Target", ...],
    longest_hold_s: float | None,
    threshold: float | None,
    record: Path | None,
    wait: float,
    until_end: bool,
) -> None:
    from bci_stream.cli.terminal import Printer, open_outputs, stop_on_signals, ticks
    from bci_stream.live.amplifier.discovery import StreamFinder
    from bci_stream.live.amplifier.source import Source

    stop = stop_on_signals()
    with ExitStack() as owned:
        finder = owned.enter_context(closing(StreamFinder()))
        source = owned.enter_context(closing(Source(finder, choice)))  # it connects while the decoder is imported
        model, mode = open_model()
        if model.simulated:
            output.note("This model was trained on simulated data.")

        from bci_stream.live.publishing.outlets import Outlets
        from bci_stream.live.session import Session

        printer = owned.enter_context(closing(Printer(stop)))
        outlets = owned.enter_context(closing(Outlets()))
        session = owned.enter_context(closing(Session(source, outlets, printer)))
        session.set_model(model, mode)
        open_outputs(outlets, targets)
        if longest_hold_s is not None:
            session.publisher.longest_hold_s = longest_hold_s
        if threshold is not None:
            session.set_threshold(threshold)
        if record:
            session.start_recording(record)
        for _ in ticks(source, stop, wait, until_end):
            session.step()
    if "disk" in session.problems:
        raise SystemExit(1)
