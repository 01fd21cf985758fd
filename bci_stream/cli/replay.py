"""`bci-stream replay`"""

from typing import Annotated

from typer import Option

from bci_stream.cli import flags, output

_FAULTS = (
    "Add a fault; may be repeated. At 10 s, or at KIND@SECONDS: drop, new-id, return-rate, return-channels, "
    "stall, gap, hiccup, slow-hiccup, delay, backwards, inf, flat, rail, pop, clench. "
    "Throughout: chunks, polled, bursts, single, push-stamps, unix, millis, drift, "
    "half-rate, nan, offset, mains, counter, shuffle, no-labels, volts, counts, wrong-unit, twin, bad-markers, "
    "side-stream, foreign-markers."
)


def command(
    files: flags.Files,
    name: flags.Name = "Replay",
    speed: flags.Speed = 1.0,
    loop: Annotated[bool, Option("--loop", help="Start again at the end.")] = False,
    fault: Annotated[list[str] | None, Option(metavar="KIND", help=_FAULTS)] = None,
    no_wait: Annotated[bool, Option("--no-wait", help="Start without waiting for a consumer.")] = False,
    *,
    reading: flags.Reading,
    local: flags.Local = False,
) -> None:
    """Play recordings or epochs as an LSL stream, with their markers."""
    from bci_stream.cli.terminal import stop_on_signals
    from bci_stream.live.playback.faults import Fault
    from bci_stream.live.playback.feeds import RecordingFeed
    from bci_stream.live.playback.player import Player
    from bci_stream.recordings.epochs import WITHOUT_REST, is_epochs_without_rest

    flags.apply_local(local)
    faults = [Fault.parse(text) for text in fault or ()]
    recordings = flags.read_all(files, reading)
    feed = RecordingFeed(name, recordings, loop)
    if any(map(is_epochs_without_rest, recordings)):
        output.note(WITHOUT_REST)
    player = Player(feed, speed, faults, wait=not no_wait, stop=stop_on_signals())
    player.run(output.say)
    output.say(f"Sent {player.sent} samples.")
