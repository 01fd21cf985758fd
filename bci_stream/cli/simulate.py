"""`bci-stream simulate`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from bci_stream.cli import flags, output


def command(
    out: Annotated[Path | None, Option("-o", "--output", metavar="FILE.npz", help="Write epochs instead.")] = None,
    trials: Annotated[int, Option(metavar="N", min=1, max=500, help="With -o: movements of each class.")] = 30,
    classes: Annotated[str, Option(metavar="NAMES", help="Movements, separated by commas.")] = "extension,flexion",
    seed: Annotated[int, Option(metavar="N", min=0, help="The same seed gives the same EEG.")] = 0,
    strength: Annotated[float, Option(metavar="X", min=0, max=5, help="Scales the effect of a movement.")] = 1.0,
    name: flags.Name = "Simulated",
    speed: flags.Speed = 1.0,
    duration: flags.Duration = None,
    local: flags.Local = False,
) -> None:
    """Be an amplifier on a simulated person who obeys cues, or write their epochs."""
    from bci_stream.core.files import check_output
    from bci_stream.recordings.epochs import write_epochs
    from bci_stream.recordings.simulated import simulate
    from bci_stream.training.options import parse_classes

    movements = list(parse_classes(classes))
    if out:
        check_output(out, (".npz",), overwrite=False)
        write_epochs(out, simulate(trials * len(movements), seed, movements, strength))
        output.say(f"Wrote {trials * len(movements)} simulated epochs to {out}.")
        return

    from bci_stream.cli.terminal import stop_on_signals
    from bci_stream.live.playback.player import Player
    from bci_stream.live.playback.simulated_amplifier import SimulatedFeed

    flags.apply_local(local)
    feed = SimulatedFeed(name, seed, movements, strength)
    Player(feed, speed, wait=False, stop=stop_on_signals(duration)).run(output.say)
