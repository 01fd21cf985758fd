"""`bci-stream decode`"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bci_stream.cli import flags, output


def command(
    model: flags.ModelFile,
    file: Annotated[Path, Argument(metavar="FILE", help="A recording.")],
    trials: Annotated[bool, Option("--trials", help="Classify the epoch at each class marker instead.")] = False,
    rate: flags.Rate = None,
    unit: flags.Unit = None,
    channels: flags.Channels = None,
    encoding: flags.Encoding = None,
    stream: flags.XdfStream = None,
) -> None:
    """Decode a recording exactly as a live run would, into JSON Lines."""
    from bci_stream.decoding.model import load
    from bci_stream.decoding.offline import decode_trials, hops

    loaded = load(model)
    (recording,) = flags.read_all(
        [file], replace(flags.reading(rate, unit, channels, encoding, stream), markers=trials)
    )
    if recording.simulated or loaded.simulated:
        output.note("This EEG is simulated." if recording.simulated else "This model was trained on simulated data.")
    if trials:
        events = decode_trials(loaded, recording, output.note)
    else:
        events = (event for _, _, found in hops(loaded, recording, output.note) for event in found)
    for event in events:
        output.show_json(event.to_dict())
