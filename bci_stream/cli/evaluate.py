"""`bci-stream evaluate`"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from bci_stream.cli import flags, output


def command(
    files: flags.Files,
    classes: Annotated[
        str | None, Option(metavar="MAP", help="Such as T1=left,T2=right. Default: the model's, or the data set's.")
    ] = None,
    rest: flags.Rest = None,
    model: Annotated[Path | None, Option(metavar="FILE", help="Score this model instead of cross-validating.")] = None,
    json: flags.Json = False,
    csv: flags.Csv = None,
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Write a self-contained report.")] = None,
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
    """Measure how well decoding works, and check that the result is real."""
    from bci_stream.core.errors import BciError
    from bci_stream.core.files import csv_bytes, write_atomically
    from bci_stream.decoding.model import known_markers
    from bci_stream.decoding.trained import load
    from bci_stream.recordings.public.moabb_names import is_moabb
    from bci_stream.study.evaluation import evaluate, evaluate_model
    from bci_stream.training.data.classes import has_rest
    from bci_stream.training.options import Options
    from bci_stream.training.train import prepare

    options = flags.training(method, prior, false_per_min, electrodes, features, deltas, fusion, laplacian, imagined)
    flags.check_tables([*files, *(rest or ())], csv, report)
    if model and options != Options():
        raise BciError("A saved model is already trained. Leave out --model, or the flags about training.")
    if not (model or classes or any(map(is_moabb, files))):
        raise BciError("Name the markers with --classes, such as T1=left,T2=right, or give a --model.")
    recordings = flags.read_all(files, replace(reading, imagined=imagined))
    resting = flags.read_all(rest, reading)
    if model:
        saved = load(model)
        markers = classes or known_markers(saved, recordings) or saved.markers
        dataset = prepare(recordings, markers, resting, emg, min_trials=2, rest_is_a_class=has_rest(saved.classes))
        found = evaluate_model(saved, dataset)
    else:
        dataset = prepare(recordings, flags.classes_or_all(classes, recordings), resting, emg)
        with output.progress() as progress:
            found = evaluate(dataset, options, progress)
    summary = found.summary()
    if csv:
        write_atomically(csv, csv_bytes(_figures(summary)))
    if report:
        from bci_stream.study.report import write_report

        write_report(report, found, summary)
    if json:
        output.show_json(summary)
    else:
        output.show(
            _in_words(found.said_once(summary), found.quality.rows(found.model.needs_cues), found.quality.mode_table())
        )


def _figures(summary: dict[str, Any]) -> list[dict[str, object]]:
    figures = {name: value for name, value in summary.items() if isinstance(value, int | float | str)}
    figures.update(zip(("accuracy_low", "accuracy_high"), summary["accuracy_interval"] or (), strict=False))
    for mode in summary["modes"]:
        known = {name: value for name, value in mode.items() if isinstance(value, float)}
        figures.update({f"{mode['mode']} {name}": value for name, value in known.items()})
    for true, counts in zip(summary["classes"], summary["confusion"], strict=True):
        figures.update({f"{true} taken for {said}": n for said, n in zip(summary["classes"], counts, strict=True)})
    figures.update({f"warning: {warning['kind']}": warning["message"] for warning in summary["warnings"]})
    return [{"figure": name, "value": value} for name, value in figures.items()]


def _in_words(summary: dict[str, Any], rows: list[tuple[str, str]], modes: list[tuple[str, ...]]) -> str:
    classes = summary["classes"]
    verdict = summary["summary"]
    if summary["simulated"]:
        verdict += " (Simulated data.)"
    lines = [verdict, ""]
    if summary["bits_per_min"] is not None:
        rows.append(("Information rate", f"{summary['bits_per_min']:.1f} bits a minute"))
    lines += [output.figures(modes, [*rows, ("Tested by", summary["settings"]["validation"])]), ""]
    if len(classes) > 1:
        counts = [(f"true {name}", *row) for name, row in zip(classes, summary["confusion"], strict=True)]
        lines += [output.table([("taken for", *classes), *counts]), ""]
    lines += [f"Warning ({warning['kind']}): {warning['message']}" for warning in summary["warnings"]]
    lines += [f"Not checked, {text}." for text in summary["not_checked"]]
    return "\n".join([*lines, *(f"Note: {text}" for text in (*summary["notes"], *summary["advice"]))]).rstrip()
