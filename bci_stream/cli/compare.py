"""`bci-stream compare`"""

from dataclasses import asdict
from typing import Annotated

from typer import Option

from bci_stream.cli import flags, output


def command(
    files: flags.Files,
    classes: flags.ClassesOrAll = None,
    rest: flags.Rest = None,
    methods: Annotated[str | None, Option(metavar="NAMES", help="Such as auto,hmm-fft,svm-5. Default: all.")] = None,
    task: Annotated[str, Option(metavar="NAME", help="classes, detection (against rest) or with-rest.")] = "classes",
    splits: flags.Splits = "runs",
    json: flags.Json = False,
    csv: flags.Csv = None,
    emg: flags.Emg = None,
    prior: flags.Prior = "auto",
    electrodes: flags.Electrodes = None,
    features: Annotated[
        str, Option(metavar="NAME", help="For perceptron, svm, lvq: fft, ar, cepstrum, reflection.")
    ] = "fft",
    deltas: Annotated[bool, Option("--deltas", help="For perceptron, svm, lvq: add the features' slopes.")] = False,
    *,
    reading: flags.Reading,
) -> None:
    """Score every method on one person's trials, on the same splits."""
    from bci_stream.core.files import csv_bytes, write_atomically
    from bci_stream.decoding.quality import percent
    from bci_stream.hmm.gaussian_fit import NEEDS_HMMLEARN, has_hmmlearn
    from bci_stream.study.comparison import check_methods, compare
    from bci_stream.study.rest_trials import SYNTHETIC, for_task
    from bci_stream.study.trial_set import PROTOCOLS
    from bci_stream.training.options import Options
    from bci_stream.training.train import prepare

    names = check_methods(flags.names(methods))
    if not (methods or has_hmmlearn()):
        output.note(f"The papers' HMMs are left out. {NEEDS_HMMLEARN}")
    flags.check_tables([*files, *(rest or ())], csv)
    options = Options(prior=prior, electrodes=flags.names(electrodes))
    static = Options("paper", features=features, deltas=deltas)  # type: ignore[arg-type]
    recordings, resting = flags.read_all(files, reading), flags.read_all(rest, reading)
    markers = flags.classes_or_all(classes, recordings)
    dataset = for_task(prepare(recordings, markers, resting, emg, rest_is_a_class=task == "classes"), task)
    output.note(*dataset.notes)
    scores = []
    with output.progress() as progress:
        for score in compare(dataset, options, names, splits, (static.features, static.deltas)):
            scores.append(score)
            progress(score.method, len(scores) / len(names))
    about = {
        "task": task,
        "splits": splits,
        "synthetic_rest": SYNTHETIC in dataset.notes,
        "simulated": dataset.simulated,
    }
    if csv:
        write_atomically(csv, csv_bytes([asdict(score) | about for score in scores]))
    chance = 1 / len(dataset.classes)
    trials = len(dataset.labels)
    if json:
        output.show_json({**about, "trials": trials, "chance": chance, "methods": [asdict(score) for score in scores]})
        return
    rows = [(s.method, percent(s.accuracy), "" if s.optimistic is None else percent(s.optimistic)) for s in scores]
    output.show(output.table([("method", "accuracy", "best electrode after the fact (optimistic)"), *rows]))
    what = "simulated trials" if dataset.simulated else "trials"
    if SYNTHETIC in dataset.notes:
        what += ", with synthetic rest"
    output.show(f"\n{trials} {what}; chance {percent(chance)}; splits {PROTOCOLS[splits]}.")
