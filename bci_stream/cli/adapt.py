"""`bci-stream adapt`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bci_stream.cli import flags, output


def command(
    model: flags.ModelFile,
    out: Annotated[Path, Option("-o", "--output", metavar="NEW.npz", help="Where to save the new model.")],
    files: Annotated[
        list[Path] | None, Argument(metavar="[FILE...]", help="Labelled recordings to learn from.")
    ] = None,
    rest: flags.Rest = None,
    classes: Annotated[
        str | None, Option(metavar="MAP", help="The recordings' markers, if the model does not know them.")
    ] = None,
    prior: flags.Prior = "auto",
    *,
    reading: flags.Reading,
) -> None:
    """Fit a model to today's cap from 30 s of rest, and let it learn from new trials."""
    from bci_stream.core.errors import BciError
    from bci_stream.core.storage import check_replaceable
    from bci_stream.decoding.trained import load
    from bci_stream.training.adapt import adapt

    old = load(model)
    if out.exists() and out.samefile(model):
        raise BciError(f"{out} is the old model, which is never overwritten. Choose another name for the new one.")
    check_replaceable(out, "model")
    recordings = flags.read_all(files, reading)
    resting = flags.read_all(rest, reading)
    with output.progress() as progress:
        new = adapt(old, recordings, rest=resting, classes=classes, prior=prior, progress=progress)
    new.save(out)
    output.show(f"Saved {out}.\n{output.expectations(new)}")
