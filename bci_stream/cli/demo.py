"""`bci-stream demo`"""

from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from bci_stream.cli import flags, output

if TYPE_CHECKING:
    from bci_stream.decoding.trained import TrainedModel


def command(
    headless: flags.Headless = False,
    speed: flags.Speed = 1.0,
    duration: flags.Duration = None,
    physionet: Annotated[int | None, Option(metavar="SUBJECT", help="Use real EEG of this PhysioNet subject.")] = None,
) -> None:
    """Replay a simulated person over LSL into the dashboard. Stays on this computer."""
    from bci_stream.core.files import bundled
    from bci_stream.dashboard.display import display_problem, open_dashboard
    from bci_stream.dashboard.launch import Launch
    from bci_stream.decoding.trained import load
    from bci_stream.live.playback.player import check_speed

    flags.apply_local(True)
    check_speed(speed)
    if physionet is None:
        model = load(bundled("models", "simulated.npz"))
        path = bundled("replay_data", "simulated-epochs.npz")
        output.say("This EEG is simulated: a made-up person extends and flexes a finger.")
    else:
        model, path = _train_on_physionet(physionet)
    problem = "" if headless else display_problem()
    if headless or problem:
        if problem:
            output.say(f"{problem} Showing decisions in the terminal instead.")
        _play_in_terminal(model, path, speed, duration, readable=not headless)
    else:
        open_dashboard(Launch(model, replay=path, speed=speed, duration_s=duration, is_demo=True))


def _train_on_physionet(subject: int) -> tuple["TrainedModel", Path]:
    from bci_stream.decoding.trained import as_trained
    from bci_stream.recordings.public import physionet
    from bci_stream.recordings.read import read
    from bci_stream.training.train import train

    output.say(f"Real EEG, left against right fist, from {physionet.CREDIT}.")
    rest, *runs, unseen = physionet.fetch_runs(subject, (1, 3, 7, 11))
    with output.progress() as progress:
        model = train([read(run) for run in runs], physionet.CLASSES, rest=[read(rest)], progress=progress)
    output.say(output.expectations(model))
    return as_trained(model), unseen


def _play_in_terminal(model: "TrainedModel", path: Path, speed: float, duration: float | None, readable: bool) -> None:

    from bci_stream.cli.terminal import Printer, stop_later, stop_on_signals, ticks
    from bci_stream.live.amplifier.discovery import StreamFinder
    from bci_stream.live.amplifier.source import Source, StreamChoice
    from bci_stream.live.playback.feeds import RecordingFeed
    from bci_stream.live.playback.player import Player
    from bci_stream.live.publishing.outlets import Outlets
    from bci_stream.live.session import Session
    from bci_stream.recordings.read import read

    stop = stop_on_signals()
    with ExitStack() as owned:
        printer = owned.enter_context(closing(Printer(stop, readable and output.results().isatty())))
        finder = owned.enter_context(closing(StreamFinder()))
        outlets = owned.enter_context(closing(Outlets(is_demo=True)))
        player = Player(RecordingFeed("Demo", [read(path)]), speed)
        owned.callback(player.stop)
        source = Source(finder, StreamChoice(player.source_id))
        session = owned.enter_context(closing(Session(source, outlets, printer)))
        session.set_model(model)
        player.start()
        for _ in ticks(source, stop, 20, until_end=True):
            session.step()
            if player.finished and session.count == player.sent:
                break
            if duration is not None and session.count:
                stop_later(stop.set, duration)
                duration = None
