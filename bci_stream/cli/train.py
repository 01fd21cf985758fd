"""`bci-stream train`"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bci_stream.cli import flags, output


def command(
    out: Annotated[Path, Option("-o", "--output", metavar="MODEL.npz", help="Where to save the model.")],
    files: Annotated[
        list[Path] | None,
        Argument(
            metavar="[FILE...]",
            help="Recordings, or moabb:DATASET/SUBJECT. Without any, --rest and the prior are used.",
        ),
    ] = None,
    classes: flags.ClassesOrAll = None,
    rest: flags.Rest = None,
    emg: flags.Emg = None,
    imagined: flags.Imagined = False,
    method: flags.Method = "auto",
    prior: flags.Prior = "auto",
    false_per_min: flags.FalsePerMin = 1.5,
    electrodes: flags.Electrodes = None,
    features: flags.Features = "fft",
    deltas: flags.Deltas = False,
    fusion: flags.Fusion = "sum",
    laplacian: flags.Laplacian = 4,
    *,
    reading: flags.Reading,
) -> None:
    """Train a model, and say what to expect of it live."""
    from bci_stream.core.storage import check_replaceable

    options = flags.training(method, prior, false_per_min, electrodes, features, deltas, fusion, laplacian, imagined)
    check_replaceable(out, "model")
    recordings = flags.read_all(files, replace(reading, imagined=imagined))
    markers = flags.classes_or_all(classes, recordings)
    resting = flags.read_all(rest, reading)
    if resting and not recordings:
        from bci_stream.training.start import start_from_rest

        model = start_from_rest(resting, markers, options)
    else:
        from bci_stream.training.train import cross_validate, prepare

        dataset = prepare(recordings, markers, resting, emg)
        with output.progress() as progress:
            model = cross_validate(dataset, options, progress)[0]
    model.save(out)
    output.show(f"Saved {out}.\n{output.expectations(model)}")
