"""`bci-stream run`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from bci_stream.cli import flags, output


def command(
    model: flags.ModelFile,
    stream: flags.Stream = None,
    headless: flags.Headless = False,
    until_end: Annotated[bool, Option("--until-end", help="Exit when the stream goes away.")] = False,
    record: Annotated[Path | None, Option(metavar="FILE.xdf", help="Record EEG, markers and decisions.")] = None,
    threshold: Annotated[float | None, Option(metavar="P", help="Use this detection threshold.")] = None,
    markers: Annotated[str | None, Option(metavar="NAME", help="The marker stream. Default: all.")] = None,
    pace: flags.Pace = None,
    cued: flags.Cued = False,
    cue: flags.Cue = None,
    channels: flags.Channels = None,
    unit: flags.Unit = None,
    wait: flags.Wait = 20.0,
    local: flags.Local = False,
) -> None:
    """Decode a live stream, and publish BCI-Commands and BCI-State."""
    import time

    from bci_stream.cli.terminal import Printer, stop_on_signals, ticks
    from bci_stream.core.files import check_output, check_readable
    from bci_stream.live.discovery import Finder
    from bci_stream.live.source import Source, StreamChoice

    flags.apply_local(local)
    check_readable(model)
    if record:
        check_output(record, (".xdf",), overwrite=False)
    choice = StreamChoice(stream, flags.names(channels), unit, markers)
    if headless:
        stop, source = stop_on_signals(), Source(Finder(), choice)  # it connects while the decoder is imported

    from bci_stream.decoding.engine import check_threshold
    from bci_stream.decoding.formats.model_file import load
    from bci_stream.decoding.mode import Mode

    mode = Mode.of(pace, cued, cue)
    loaded = load(model)
    mode.check(loaded)
    if threshold is not None:
        check_threshold(threshold)
    if not headless:
        from bci_stream.dashboard.launch import Launch, open_dashboard

        open_dashboard(
            Launch(loaded, model, choice, record=record, threshold=threshold, until_end=until_end, mode=mode)
        )
        return

    from bci_stream.live.session import Session

    if loaded.simulated:
        output.note("This model was trained on simulated data.")
    printer = Printer(stop)
    session = Session(source, printer, loaded, mode=mode)
    try:
        if threshold is not None:
            session.set_threshold(threshold)
        if record:
            session.start_recording(record)
        for _ in ticks(source, stop, wait, until_end):
            session.step()
        time.sleep(0.3 * session.is_heard)  # consumers lose whatever they have not read when our outlets close
    finally:
        session.close()
        printer.close()
    if "disk" in session.problems:
        raise SystemExit(1)
