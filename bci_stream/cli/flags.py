"""Flags that several commands share, so that each has one name and one meaning."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

from typer import Argument, Option

from bci_stream.cli import output

if TYPE_CHECKING:
    from bci_stream.outputs.target import Target
    from bci_stream.recordings.recording import Recording
    from bci_stream.recordings.table import ReadOptions
    from bci_stream.training.options import Options

Files = Annotated[list[Path], Argument(metavar="FILE...", help="Recordings, or moabb:DATASET/SUBJECT.")]
ModelFile = Annotated[Path, Argument(metavar="MODEL", help="A model from 'train'.")]
Classes = Annotated[str, Option(metavar="MAP", help="Markers and their classes, such as T1=left,T2=right.")]
ClassesOrAll = Annotated[
    str | None,
    Option(metavar="MAP", help="Markers and their classes, such as T1=left,T2=right. For moabb:, the default is all."),
]
Rest = Annotated[list[Path] | None, Option(metavar="FILE", help="A recording of rest. May be repeated.")]
Emg = Annotated[str | None, Option(metavar="CHANNEL", help="Find the movement onsets in this EMG channel.")]

Rate = Annotated[
    float | None, Option(metavar="HZ", help="The sampling rate, where the source gives none or a wrong one.")
]
Unit = Annotated[str | None, Option("--unit", help="V, mV, uV, nV, or the microvolts in one count.")]
Channels = Annotated[str | None, Option(metavar="NAMES", help="Channel names in order, separated by commas.")]
Device = Annotated[str | None, Option(metavar="NAME|none", help="A device profile. Default: recognize the device.")]
SaveDevice = Annotated[
    str | None, Option(metavar="NAME", help="Save the channels' names, roles and units as a device profile.")
]
AcceptRate = Annotated[
    bool, Option("--accept-rate", help="Use the measured rate for this amplifier from now on, not the declared one.")
]
Encoding = Annotated[str | None, Option(metavar="NAME", help="The code page of a text file, such as cp1252.")]
XdfStream = Annotated[
    str | None, Option(metavar="NAME", help="The EEG stream of an XDF file: a name, source ID or number.")
]
Data = Annotated[
    str | None, Option(metavar="VARIABLES", help="In a file of arrays: the one with the EEG, or one for each class.")
]
Labels = Annotated[str | None, Option(metavar="VARIABLE|FILE", help="In a file of arrays: the labels, or none.")]
Axes = Annotated[str | None, Option(metavar="NAMES", help="That array's axes, such as epochs,channels,samples.")]
CueAt = Annotated[float | None, Option(metavar="S", help="In a file of arrays: from a trial's start to its cue.")]
Reading: TypeAlias = "ReadOptions"
"""A command's keyword `reading` stands for all the flags of the function `reading`."""

Method = Annotated[str, Option(metavar="NAME", help="auto, paper, slow or paper+slow.")]
Prior = Annotated[str, Option(metavar="FILE|none", help="A population prior. auto is the one that ships.")]
Imagined = Annotated[bool, Option("--imagined", help="The movements are imagined or attempted.")]
FalsePerMin = Annotated[float, Option(metavar="N", help="False detections a minute to allow at rest.")]
Electrodes = Annotated[str | None, Option(metavar="NAMES", help="Use just these electrodes, such as C3,C4.")]
Features = Annotated[str, Option(metavar="NAME", help="Papers' HMM: fft, ar, cepstrum or reflection.")]
Deltas = Annotated[bool, Option("--deltas", help="Papers' HMM: add the features' slopes.")]
Fusion = Annotated[str, Option(metavar="NAME", help="Papers' HMM: sum, max, vote, best, weighted or single.")]
Laplacian = Annotated[int, Option(metavar="N", help="Papers' HMM: 0, 4 or 8 neighbours.")]

Pace = Annotated[
    str | None,
    Option(
        metavar="sure|fast",
        help="sure waits for the rebound if the class is unclear; fast decides during the movement.",
    ),
]
Cued = Annotated[bool, Option("--cued", help="One decision after each cue, and none in between.")]
Cue = Annotated[
    list[str] | None,
    Option(metavar="MARKER", help="With --cued: a marker that opens a trial. May be repeated. Default: the classes'."),
]
Confidence = Annotated[
    float | None, Option(metavar="P", help="How sure a command must be, such as 0.9. Default: the model's own rule.")
]
Repeat = Annotated[
    bool, Option("--repeat", help="An undecided attempt counts towards the next, until a command is 0.95 sure.")
]

Send = Annotated[
    list[str] | None,
    Option(
        metavar="TARGET",
        help="Also send commands to udp://HOST:PORT, osc://HOST:PORT, serial://PORT@BAUD or keys://. "
        "Add ?left=L&right=R for other messages than the class names, and &@movement=on&@release=off to follow "
        "the movement itself. May be repeated.",
    ),
]
LongestHold = Annotated[
    float | None, Option(metavar="S", help="Send @release this long after @movement at the latest. Default: 20.")
]

Stream = Annotated[
    str | None, Option(metavar="NAME", help="A name, source ID or NAME@HOST. Default: the one EEG stream.")
]
Name = Annotated[str, Option("--name", help="The stream's name.")]
Speed = Annotated[float, Option(metavar="X", help="Times real time.")]
Duration = Annotated[float | None, Option(metavar="S", min=0, help="Stop after this many seconds on the clock.")]
Wait = Annotated[float, Option(metavar="S", min=0, help="How long to look for streams.")]
Local = Annotated[bool, Option("--local", help="Keep LSL discovery on this computer.")]
Headless = Annotated[bool, Option("--headless", help="No window; write JSON Lines.")]
VaryHold = Annotated[bool, Option("--vary-hold", help="Ask for holds from a quarter of the usual one to twice that.")]
HeadlessCues = Annotated[bool, Option("--headless", help="No window; give the cues in the terminal.")]
RecordTo = Annotated[Path | None, Option("-o", "--output", metavar="FILE.xdf", help="Where to record.")]
Json = Annotated[bool, Option("--json", help="Write JSON.")]
Csv = Annotated[Path | None, Option(metavar="FILE.csv", help="Also write the table as CSV.")]
Splits = Annotated[str, Option(metavar="NAME", help="runs, or the papers' trial splits: halves or 10x5.")]


def names(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",")]


def targets(texts: Sequence[str] | None) -> tuple["Target", ...]:
    from bci_stream.outputs.kinds import parse_target

    return tuple(dict.fromkeys(map(parse_target, texts or ())))


def apply_local(local: bool) -> None:
    if local:
        from bci_stream.live.lsl import keep_local

        keep_local()


def reading(
    rate: Rate = None,
    unit: Unit = None,
    channels: Channels = None,
    encoding: Encoding = None,
    stream: XdfStream = None,
    device: Device = None,
    data: Data = None,
    labels: Labels = None,
    axes: Axes = None,
    cue_at: CueAt = None,
) -> "ReadOptions":
    """The flags of every command that reads files."""
    from bci_stream.recordings.table import ArrayHints, ReadOptions

    hints = ArrayHints(data, labels, axes, cue_at)
    return ReadOptions(names(channels), unit, device, rate, encoding=encoding, stream=stream, arrays=hints)


def read_all(paths: Sequence[Path] | None, options: "ReadOptions") -> list["Recording"]:
    """Open recordings, and pass on what the readers had to assume."""
    from bci_stream.recordings.read import open_runs

    recordings = [run for path in paths or () for run in open_runs(path, options)]
    output.note(*dict.fromkeys(note for recording in recordings for note in recording.notes))
    return recordings


def read_one(path: Path, options: "ReadOptions") -> "Recording":
    from bci_stream.recordings.read import open_recording

    recording = open_recording(path, options)
    output.note(*recording.notes)
    return recording


def classes_or_all(classes: str | None, recordings: Sequence["Recording"]) -> str | list[str]:
    """A public data set says what its classes are. A file does not."""
    from bci_stream.core.errors import BciError
    from bci_stream.training.data.classes import declared_classes

    if classes is not None:
        return classes
    if declared := declared_classes(recordings):
        return declared
    raise BciError("Name the markers with --classes, such as T1=left,T2=right.")


def training(
    method: Any,
    prior: str,
    budget: float,
    electrodes: str | None,
    features: Any,
    deltas: bool,
    fusion: Any,
    laplacian: int,
    imagined: bool = False,
) -> "Options":
    from bci_stream.training.options import Options

    return Options(method, prior, budget, names(electrodes), features, deltas, fusion, laplacian, imagined)


def by_person(paths: Sequence[Path]) -> dict[Path, list[Path]]:
    """Files in one folder are one person's, and so are the sessions of one subject of a public data set."""
    from bci_stream.recordings.public.moabb_names import is_moabb, moabb_name

    people: dict[Path, list[Path]] = {}
    for path in paths:
        person = Path(str(moabb_name(path).whole_subject)) if is_moabb(path) else path.resolve().parent
        people.setdefault(person, []).append(path)
    return people


def check_tables(inputs: Sequence[Path], csv: Path | None, report: Path | None = None) -> None:
    from bci_stream.core.files import check_output

    for path, suffixes in ((csv, (".csv",)), (report, (".html", ".htm"))):
        if path:
            check_output(path, suffixes, inputs)
