"""`bci-stream prior`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from bci_stream.cli import flags, output


def command(
    files: flags.Files,
    classes: flags.Classes,
    out: Annotated[Path, Option("-o", "--output", metavar="PRIOR.npz", help="Where to save the prior.")],
    rest: flags.Rest = None,
    eyes_closed: Annotated[
        list[Path] | None, Option(metavar="FILE", help="Rest with closed eyes. May be repeated.")
    ] = None,
    imagined: flags.Imagined = False,
    credit: Annotated[str, Option(metavar="TEXT", help="Whose data these are.")] = "",
    *,
    reading: flags.Reading,
) -> None:
    """Fit a population prior on other people's recordings, one folder a person."""
    from bci_stream.core.errors import BciError
    from bci_stream.core.storage import check_replaceable
    from bci_stream.training.build_prior import fit_prior
    from bci_stream.training.data.gathering import gather
    from bci_stream.training.default.prior.file import PRIOR_FILE
    from bci_stream.training.default.prior.fitting import Person
    from bci_stream.training.options import parse_classes
    from bci_stream.training.train import prepare

    check_replaceable(out, "prior")
    markers = parse_classes(classes)
    folders, resting, closed = (flags.by_person(paths or ()) for paths in (files, rest, eyes_closed))
    if len(folders) == 1 and not (resting or closed):
        output.note("All files are in one folder, so each is taken as another person.")
        folders = {path: [path] for path in files}
    if strays := (resting.keys() | closed.keys()) - folders.keys():
        raise BciError(f"{min(strays)} has rest, but no movements. Put each person's recordings in one folder.")
    people: list[Person] = []
    with output.progress() as progress:
        for folder, paths in folders.items():
            progress(f"Reading {folder.name}", 0.5 * len(people) / len(folders))
            shut = flags.read_all(closed.get(folder), reading)
            dataset = prepare(flags.read_all(paths, reading), markers, flags.read_all(resting.get(folder), reading))
            people.append(Person(dataset, gather(shut, [], markers, 0, dataset.rate) if shut else None))
        progress("Fitting", 0.5)
        prior = fit_prior(people, credit, lambda doing, share: progress(doing, 0.6 + 0.4 * share), imagined)
    PRIOR_FILE.save(out, prior)
    output.show(f"Saved {out}: {prior.people} people, {len(prior.channels)} channels. Use it with 'train --prior'.")
