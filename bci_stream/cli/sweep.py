"""`bci-stream sweep`"""

import contextlib
import functools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from bci_stream.cli import flags, output

if TYPE_CHECKING:
    from bci_stream.recordings.table import ReadOptions
    from bci_stream.study.sweep import Grid, Row, Task


def command(
    files: flags.Files,
    classes: flags.Classes,
    out: Annotated[Path, Option("-o", "--output", metavar="FILE.csv", help="Where to write the table.")],
    bands: Annotated[str | None, Option(metavar="LIST", help="Bands in Hz, such as 8-13,13-30.")] = None,
    edges: Annotated[str | None, Option(metavar="FROM:TO:STEP", help="Every band between two of these edges.")] = None,
    electrodes: flags.Electrodes = None,
    features: Annotated[str, Option(metavar="NAMES", help="Such as fft,fft+deltas,ar,cepstrum,reflection.")] = "fft",
    splits: flags.Splits = "runs",
    jobs: Annotated[int, Option(metavar="N", min=0, help="Processes to use; 0 is one for each core.")] = 0,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    json: flags.Json = False,
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Draw maps by band edges and electrode.")] = None,
    *,
    reading: flags.Reading,
) -> None:
    """Score the papers' HMM for each band, electrode, feature and person (one folder a person)."""
    from bci_stream.core.files import csv_bytes, write_atomically
    from bci_stream.study import runners, sweep
    from bci_stream.study.trial_set import PROTOCOLS

    flags.check_tables(files, out, report)
    grid = sweep.Grid(
        bands=sweep.parse_bands(bands, edges),
        features=tuple(flags.names(features) or ()),
        electrodes=tuple(flags.names(electrodes) or ()) or None,
        protocol=splits,
    )
    folders = flags.by_person(files)
    distinct = len({folder.name for folder in folders}) == len(folders)
    people = [(folder.name if distinct else str(folder), paths) for folder, paths in folders.items()]
    local = functools.partial(runners.on_cores, jobs)
    journal = sweep.Journal(out.with_name(out.name + ".journal"))
    with (
        runners.cluster(scheduler) if scheduler else contextlib.nullcontext(local) as runner,
        output.progress() as progress,
    ):
        progress("Computing features", 0.0)
        by_index = dict(local(functools.partial(_plan, classes, reading, grid), people))
        planned = [by_index[index] for index in range(len(people))]
        tasks = [task for own, _ in planned for task in own]
        for step, (done, total) in enumerate(sweep.sweep(tasks, journal, runner)):
            if done and not step:
                output.say(f"Resuming: {done} of {total} tasks were already done.")
            progress(f"{done} of {total} tasks", done / total)
    rows = sweep.table(tasks, journal)
    kind = " on simulated data" if any(simulated for _, simulated in planned) else ""
    write_atomically(out, csv_bytes(rows))
    if report:
        from bci_stream.study.band_maps import write_maps

        write_maps(report, rows, f"Single-electrode HMMs{kind}; splits {PROTOCOLS[splits]}.")
    journal.path.unlink()
    if json:
        output.show_json(rows)
        return
    heading = "The best of each person, picked after the fact (optimistic):"
    output.show(f"Wrote {len(rows)} scores{kind} to {out}. {heading}")
    output.show(output.table([_best_of(person, rows) for person, _ in people]))


def _best_of(person: str, rows: list["Row"]) -> tuple[str, ...]:
    from bci_stream.decoding.quality import percent

    best = max((row for row in rows if row["person"] == person), key=lambda row: row["accuracy"])
    band = f"{best['low_hz']:g}–{best['high_hz']:g} Hz"
    return person, best["features"], best["electrode"], band, percent(best["accuracy"])


def _plan(
    classes: str, reading: "ReadOptions", grid: "Grid", person: tuple[str, list[Path]]
) -> tuple[list["Task"], bool]:
    from bci_stream.core.errors import BciError
    from bci_stream.study.sweep import plan
    from bci_stream.training.train import prepare

    dataset = prepare(flags.read_all(person[1], reading), classes, rest_is_a_class=True)
    if len(dataset.classes) < 2:
        raise BciError("One class leaves nothing to classify. Name another in --classes.")
    output.note(*dataset.notes)
    return plan(person[0], dataset, grid), dataset.simulated
