"""`bci-stream inspect`"""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from bci_stream.cli import descriptions, flags, output
from bci_stream.core.errors import listing

_MODEL_FACTS = (
    *("rate", "channels", "inputs", "classes", "markers", "window_samples", "hop_samples", "threshold"),
    *("paces", "needs_cues", "simulated", "settings", "notes"),
)


def command(
    file: Annotated[Path, Argument(metavar="FILE", help="A recording, a model or a prior.")],
    json: flags.Json = False,
    *,
    reading: flags.Reading,
    save_device: flags.SaveDevice = None,
    accept_rate: flags.AcceptRate = False,
) -> None:
    """Describe a recording, a model or a prior."""
    from bci_stream.core.storage import kind_of

    kind = kind_of(file)
    closing = ""
    if kind == "prior":
        facts = _prior(file)
    elif kind:
        facts, closing = _model(file)
    else:
        from bci_stream.recordings.recording import description_of

        recording = flags.read_one(file, reading)
        facts = _recording(recording)
        closing = "\n" + descriptions.in_words(description_of(recording))
        descriptions.save(description_of(recording), save_device, accept_rate)
    if json:
        output.show_json(facts)
        return
    facts.update(facts.pop("settings", {}))
    rows = [
        (name, _in_words(value)) for name, value in facts.items() if name not in ("notes", "quality", "description")
    ]
    output.show(f"{output.table(rows)}\n{closing}".rstrip())


def _in_words(value: object) -> str:
    if isinstance(value, dict):
        return listing((f"{name} ({item})" for name, item in value.items()), 40)
    if isinstance(value, tuple):
        return listing(value, 70)
    return f"{value:g}" if isinstance(value, float) else str(value)


def _recording(recording: Any) -> dict[str, Any]:
    import numpy as np

    from bci_stream.recordings.recording import description_of, marker_counts

    columns = [recording.channels.index(name) for name in recording.eeg_channels] or slice(None)
    head = np.ma.masked_invalid(recording.samples(0, round(10 * recording.rate) + 1)[:, columns].astype(float))
    return {
        "kind": "recording",
        "rate": recording.rate,
        "samples": recording.length,
        "duration_s": round(recording.duration_s, 3),
        "channels": recording.channels,
        "eeg_channels": recording.eeg_channels,
        "amplitude_uv": float(f"{np.median(head.std(axis=0).filled(0)):.3g}"),
        "markers": marker_counts([recording]),
        "breaks": len(recording.breaks),
        "simulated": recording.simulated,
        "notes": recording.notes,
        "description": description_of(recording).to_json(),
    }


def _model(path: Path) -> tuple[dict[str, Any], str]:
    from bci_stream.decoding.trained import load

    model = load(path)
    facts = {"kind": "model", **{name: getattr(model, name) for name in _MODEL_FACTS}}
    return {**facts, "quality": asdict(model.quality) if model.quality else None}, output.expectations(model)


def _prior(path: Path) -> dict[str, Any]:
    from bci_stream.training.default.prior.file import PRIOR_FILE

    prior = PRIOR_FILE.load(path)
    return {"kind": "prior", **{name: getattr(prior, name) for name in ("channels", "classes", "people", "credit")}}
