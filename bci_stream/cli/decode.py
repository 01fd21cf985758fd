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
    confidence: flags.Confidence = None,
    repeat: flags.Repeat = False,
    pace: flags.Pace = None,
    cued: flags.Cued = False,
    cue: flags.Cue = None,
    *,
    reading: flags.Reading,
) -> None:
    """Decode a recording exactly as a live run would, into JSON Lines."""
    from bci_stream.decoding.mode import Mode
    from bci_stream.decoding.offline import decode_events, decode_trials
    from bci_stream.decoding.trained import load

    mode = Mode.of(pace, cued, cue, confidence, repeat)
    loaded = load(model)
    mode.check(loaded)
    reading = replace(reading, markers=trials or cued)
    recording = flags.read_one(file, reading)
    if recording.simulated or loaded.simulated:
        output.note("This EEG is simulated." if recording.simulated else "This model was trained on simulated data.")
    if trials and (confidence or repeat):
        output.note("--trials gives every trial a label, so --confidence and --repeat play no part.")
    if not trials and (advice := mode.advice(loaded)):
        output.note(advice)
    decode = decode_trials if trials else decode_events
    for event in decode(loaded, recording, mode, output.note):
        output.show_json(event.to_dict())
