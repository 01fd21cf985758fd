"""The structs of FieldTrip and of BNCI Horizon 2020, which say what their parts are."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import BciError
from bci_stream.core.units import declared_factor
from bci_stream.recordings.arrays.variables import Struct, as_array, texts
from bci_stream.recordings.markers import Marker
from bci_stream.recordings.seams import add_events
from bci_stream.recordings.table import ReadOptions, Table, join_epochs
from bci_stream.sources.description import Column, Declared
from bci_stream.sources.marker_names import joined

UNLABELLED = "epoch"


def is_fieldtrip(struct: Struct) -> bool:
    return {"trial", "time", "label"} <= struct.keys()


def is_bnci(struct: Struct) -> bool:
    return {"X", "trial", "y"} <= struct.keys() and ("fs" in struct or "Fs" in struct)


def read_fieldtrip(name: str, struct: Struct, labels: Sequence[str] | None) -> Table:
    """`labels` are the user's, in place of `trialinfo`."""
    channels = texts(struct["label"])
    trials = struct["trial"]
    times = struct["time"]
    if not isinstance(trials, list):  # one trial, or all in one array with one time axis
        trials = np.reshape(trials, (-1, len(channels), np.size(times)))
        times = [times] * len(trials)
    epochs = [np.reshape(trial, (len(channels), -1)).T for trial in trials]
    rate = float(struct.get("fsample") or round(1 / np.diff(times[0]).mean(), 6))
    declared = Declared(name, _fieldtrip_columns(channels, struct.get("hdr")))
    if len(epochs) == 1 and labels is None and "trialinfo" not in struct:
        table = Table(declared, rate, len(epochs[0]), lambda start, stop: epochs[0][start:stop])
        add_events(table, "cfg.event", _fieldtrip_events(struct, rate))
        return table
    notes: list[str] = []
    if labels is None:
        labels = _trial_info(name, struct, len(epochs), notes)
    elif len(labels) != len(epochs):
        raise BciError(f"--labels gives {len(labels)} labels, but {name} has {len(epochs)} trials. Name another.")
    table = join_epochs(declared, epochs, rate, labels, np.array([-np.ravel(own)[0] for own in times]))
    table.notes += notes
    return table


def _fieldtrip_columns(channels: list[str], header: Any) -> tuple[Column, ...]:
    """The header is that of the original recording, which may have had more channels."""
    header = header if isinstance(header, dict) else {}
    original = texts(header.get("label", []))
    kinds, units = (dict(zip(original, texts(header.get(key, [])), strict=False)) for key in ("chantype", "chanunit"))
    return tuple(
        Column(name, kinds.get(name, ""), units.get(name, ""), declared_factor(units.get(name, "")))
        for name in channels
    )


def _fieldtrip_events(struct: Struct, rate: float) -> list[Marker]:
    """Their samples count from 1, in the original recording."""
    history = struct.get("cfg")
    events = history.get("event") if isinstance(history, dict) else None
    if not isinstance(events, dict) or not {"sample", "type", "value"} <= events.keys():
        return []
    first = np.ravel(struct.get("sampleinfo", 1))[0]
    original_rate = float(struct.get("hdr", {}).get("Fs", rate))
    columns = [own if isinstance(own := events[key], list) else [own] for key in ("sample", "type", "value")]
    return [
        Marker((float(sample) - first) / original_rate, joined(texts(value)) or str(kind))
        for sample, kind, value in zip(*columns, strict=True)
    ]


def _trial_info(name: str, struct: Struct, count: int, notes: list[str]) -> list[str]:
    """Its columns are the experimenter's own. Those that hold a few codes are joined."""
    info = as_array(struct.get("trialinfo"))
    if info is None:
        notes.append(f"{name} has no trialinfo, so each trial is marked {UNLABELLED}. Give the classes with --labels.")
        return [UNLABELLED] * count
    columns = [texts(column) for column in info.reshape(count, -1).T]
    coded = [column for column in columns if 1 < len(set(column)) <= max(2, count / 3)] or columns[:1]
    if len(columns) > 1:
        numbers = ", ".join(str(columns.index(column) + 1) for column in coded)
        notes.append(f"The markers of {name} come from these of trialinfo's {len(columns)} columns: {numbers}.")
    return [joined(codes) for codes in zip(*coded, strict=True)]


def bnci_runs(struct: Struct) -> list[Struct]:
    """A struct array comes as one struct of lists."""
    if not isinstance(struct["X"], list):
        return [struct]
    return [{field: values[run] for field, values in struct.items()} for run in range(len(struct["X"]))]


def read_bnci(name: str, runs: Sequence[Struct], options: ReadOptions) -> Table:
    """The runs are laid end to end. Some have no trials, such as those that calibrate the EOG."""
    rates = {float(run.get("fs") or run["Fs"]) for run in runs}
    if len(rates) > 1 or len({np.shape(run["X"])[1:] for run in runs}) > 1:
        raise BciError(f"The runs of {name} differ in their rate or channels. Name one with --data, such as data.1.")
    rate = rates.pop()
    signals = [np.reshape(run["X"], (len(run["X"]), -1)) for run in runs]
    samples = signals[0] if len(signals) == 1 else np.concatenate(signals)
    starts = np.cumsum([0, *map(len, signals)]).tolist()
    names = texts(runs[0].get("channels", []))
    names = names if len(names) == samples.shape[1] else [""] * samples.shape[1]
    table = Table(Declared(name, tuple(map(Column, names))), rate, len(samples), lambda a, b: samples[a:b])
    table.add_breaks(starts, "the runs")

    cue_s = options.arrays.cue_at
    markers = []
    for start, run in zip(starts, runs, strict=False):
        onsets = np.ravel(run["trial"]).astype(int) - 1
        for onset, label in zip(onsets.tolist(), _bnci_labels(run, onsets), strict=True):
            markers.append(Marker((start + onset) / rate + (cue_s or 0.0), label))
    table.markers["trials"] = markers
    if markers and cue_s is None:
        table.notes.append(
            f"The markers of {name} are where its trials begin. In many of BNCI's sets the cue comes 2 or 3 s later; "
            "if so, give that time with --cue-at."
        )
    if spoilt := sum(np.count_nonzero(run.get("artifacts", 0)) for run in runs):
        table.notes.append(f"Trials of {name} that its authors mark as holding artifacts were kept: {spoilt}.")
    return table


def _bnci_labels(run: Struct, onsets: Array) -> list[str]:
    """`y` counts the classes from 1. It has a value for each trial or, in some sets, for each sample."""
    codes = np.ravel(run["y"])
    codes = codes[onsets] if len(codes) == len(run["X"]) else codes
    classes = {str(number): name for number, name in enumerate(texts(run.get("classes", [])), 1)}
    return [classes.get(code, code) for code in texts(codes)] if set(texts(codes)) <= set(classes) else texts(codes)
