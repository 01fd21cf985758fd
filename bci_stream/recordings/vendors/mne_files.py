"""Every format that is read through MNE, and MNE's own objects. Continuous data stay on disk."""

import contextlib
import io
import math
import warnings
from collections.abc import Callable, Iterable
from itertools import pairwise
from pathlib import Path
from typing import Any

import mne
import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.channels import key
from bci_stream.core.errors import BciError
from bci_stream.core.limits import MAX_LOADED_BYTES, check_signal, check_size
from bci_stream.core.positions import Point
from bci_stream.core.units import declared_factor
from bci_stream.recordings.markers import Marker
from bci_stream.recordings.seams import add_events, is_seam, seam_sample
from bci_stream.recordings.table import ReadOptions, Table, join_epochs
from bci_stream.recordings.text.sidecars import emotiv_markers
from bci_stream.recordings.vendors.cnt import ant_restarts, is_ant
from bci_stream.recordings.vendors.edf import EdfHeader, read_clock
from bci_stream.recordings.vendors.eeglab import events_at_time_zero
from bci_stream.recordings.vendors.mne_open import open_with_mne
from bci_stream.sources.description import Column, Declared

SIMULATED = "simulated"
"""MNE's `description` of EEG that is."""
_EEGLAB = (".set", ".mat")
_BRAINVISION = (".vhdr", ".ahdr")
_CURRY = (".cdt", ".dat")
_WITH_TYPES = (".fif", ".gz", ".mff", *_EEGLAB)
"""For other formats, MNE guesses the channels' types."""
_NEDF_BLOCK = 5
"""MNE reads that format rightly only from the start of a block of this many samples."""
_FILLED_PAUSE = "BAD_ACQ_SKIP"
_GDF_NEW_SEGMENT = "32766"
_BDF_CODE_BITS = 0xFFFF
_BDF_NEW_EPOCH = 0x10000


def read_mne(path: Path, options: ReadOptions) -> Table:
    edf = EdfHeader.read(path) if path.suffix.lower() in (".edf", ".bdf") else None
    notes: list[str] = []
    with (
        warnings.catch_warnings(record=True, action="always") as caught,
        mne.use_log_level("warning"),
        contextlib.redirect_stdout(io.StringIO()),  # MNE logs to it, and mffpy prints
    ):
        source = open_with_mne(path, notes)
        check_signal(path.name, len(source.ch_names), source.info["sfreq"])
        table = _epochs_file(path, source) if isinstance(source, mne.BaseEpochs) else _raw_file(path, source, edf)
    complaints = " ".join(str(warning.message) for warning in caught or ())
    if "does not match the file size" in complaints or "Invalid tag" in complaints:
        notes.append(f"{path.name} is cut short. The part that is whole was read.")
    if "must have changed on disk" in complaints:
        notes.append(f"{path.name} seems to have been renamed. {path.with_suffix('.fdt').name} was read.")
    table.notes += notes
    if edf:
        _add_emotivs_markers(path, table, options)
    table.simulated = source.info["description"] == SIMULATED
    return table


def table_of(source: Any, name: str) -> Table:
    """Of a `Raw` or `Epochs`, which is in volts and declares as much as a FIF file does."""
    check_signal(name, len(source.ch_names), source.info["sfreq"])
    volts = np.ones(len(source.ch_names))
    declared = _declared(name, ".fif", source, volts, None)
    if isinstance(source, mne.BaseEpochs):
        table = _epochs_table(declared, source, volts)
    else:
        table, events = _raw_table(declared, source, volts)
        _add_annotations(table, events)
    table.simulated = source.info["description"] == SIMULATED
    return table


def _add_emotivs_markers(path: Path, table: Table, options: ReadOptions) -> None:
    try:
        sidecar = emotiv_markers(path, "latency", options.encoding)
    except BciError as error:
        table.notes.append(f"A file beside {path.name} was not used. {error}")
        return
    if sidecar.markers:
        add_events(table, sidecar.name, sidecar.markers)


def _volts_per_value(path: Path, source: Any) -> Array:
    """What MNE has multiplied the stored numbers by. `--unit` is about those numbers, and codes are no voltages."""
    suffix = path.suffix.lower()
    if suffix in (".edf", ".bdf", ".gdf"):
        return np.asarray(source._raw_extras[0]["units"], float)  # MNE has no public name for this
    if suffix in _BRAINVISION:
        return np.array([channel["range"] for channel in source.info["chs"]])
    if suffix in (".fif", ".gz"):
        return np.ones(len(source.ch_names))
    kinds = source.get_channel_types()
    return np.array([1.0 if kind == "stim" and suffix not in _EEGLAB else 1e-6 for kind in kinds])


def _declared(title: str, suffix: str, source: Any, volts: Array, edf: EdfHeader | None) -> Declared:
    has_types = suffix in _WITH_TYPES
    units = edf.signal_units if edf and len(edf.signal_units) == len(volts) else None
    columns = []
    for index, (name, kind) in enumerate(zip(source.ch_names, source.get_channel_types(), strict=True)):
        factor: float | None = float(f"{1e6 * volts[index]:.9g}")
        if units is not None and volts[index] == 1:  # MNE takes any unit that it does not know for volts
            factor = declared_factor(units[index])
        is_told = has_types or kind == "stim" or (kind == "misc" and suffix in _BRAINVISION + _CURRY)
        point = None if suffix == ".cnt" else _point(source.info["chs"][index])  # those are a drawing
        unit = units[index] if units else ""
        columns.append(Column(name, kind if is_told else "", unit, factor, point, name in source.info["bads"]))
    return Declared(title, tuple(columns))


def _point(channel: Any) -> Point | None:
    x, y, z = channel["loc"][:3].tolist()
    return (x, y, z) if math.isfinite(x + y + z) and (x, y, z) != (0, 0, 0) else None


def _raw_table(declared: Declared, raw: Any, volts: Array, block: int = 1) -> tuple[Table, list[Marker]]:
    """Without markers, and the annotations that they are to be made from."""
    rate = float(raw.info["sfreq"])
    notes = raw.annotations
    events = [
        Marker(float(onset - raw.first_time), str(name).strip(), float(duration))
        for onset, duration, name in zip(notes.onset, notes.duration, notes.description, strict=True)
    ]
    spans = _recorded_spans([event for event in events if event.name == _FILLED_PAUSE], rate, int(raw.n_times))
    firsts = np.cumsum([0, *(stop - start for start, stop in spans)]).tolist()
    seams = sorted(seam_sample(event.time_s, rate) for event in events if is_seam(event.name))
    table = Table(declared, rate, firsts[-1], _reader(raw, spans, seams, 1 / volts, block))
    for first, (_, stop), (start, _) in zip(firsts, [(0, 0), *spans], spans, strict=False):
        if start > stop:
            table.pauses[first] = (start - stop) / rate
    return table, events


def _add_annotations(table: Table, events: list[Marker]) -> None:
    table.add_breaks(list(table.pauses), "the file's pauses")
    add_events(table, "annotations", [event for event in events if event.name != _FILLED_PAUSE])


def _raw_file(path: Path, raw: Any, edf: EdfHeader | None) -> Table:
    suffix = path.suffix.lower()
    volts = _volts_per_value(path, raw)
    declared = _declared(path.name, suffix, raw, volts, edf)
    table, events = _raw_table(declared, raw, volts, _NEDF_BLOCK if suffix == ".nedf" else 1)
    rate = table.rate
    if edf and (clock := read_clock(path, edf)).pauses:
        table.pauses = {round(record * edf.record_s * rate): seconds for record, seconds in clock.pauses.items()}
        events = clock.annotations  # MNE drops those that seem to lie beyond the end
    _add_annotations(table, events)

    if suffix == ".gdf":
        table.add_breaks([round(e.time_s * rate) for e in events if e.name == _GDF_NEW_SEGMENT], "annotations")
    elif suffix == ".bdf":
        _read_biosemi_status(table)
    elif suffix == ".cnt" and is_ant(path):
        checks = [round(event.time_s * rate) for event in events if event.name == "impedance"]
        table.add_breaks(ant_restarts(path, table.length, checks), "the file's segments")
    elif suffix == ".mff":
        table.reads_triggers = not table.markers["annotations"]  # MNE makes a channel for each kind of event too
    return table


def _recorded_spans(filled: Iterable[Marker], rate: float, length: int) -> list[tuple[int, int]]:
    """MNE fills some formats' pauses with zeros. These are the stretches in between."""
    spans = []
    start = 0
    for pause in sorted(filled, key=lambda marker: marker.time_s):
        stop = min(seam_sample(pause.time_s, rate), length)
        if stop > start:
            spans.append((start, stop))
        start = max(start, stop + round(pause.duration_s * rate))
    if start < length:
        spans.append((start, length))
    return spans


def _reader(
    raw: Any, spans: list[tuple[int, int]], seams: list[int], scale: Array, block: int
) -> Callable[[int, int], Array]:
    """Reads the spans as if they lay end to end, and never across a seam, which MNE gets wrong for Nihon Kohden."""
    pieces: list[tuple[int, int]] = []
    for start, stop in spans:
        inside = [seam for seam in seams if start < seam < stop]
        pieces += pairwise([start, *inside, stop])

    def fetch(start: int, stop: int) -> Array:
        parts = []
        first = 0
        for begin, end in pieces:
            low = max(start - first, 0)
            high = min(stop - first, end - begin)
            if low < high:
                lead = low % block
                values = raw.get_data(start=begin + low - lead, stop=begin + high, verbose="error")
                parts.append(values.T[lead:] * scale)
            first += end - begin
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    return fetch


def _read_biosemi_status(table: Table) -> None:
    """Above the trigger's 16 bits, BioSemi raises one whenever recording resumes."""
    table.trigger_mask = _BDF_CODE_BITS
    status = [column for column, label in enumerate(table.declared.labels) if key(label) == "STATUS"]
    for samples, levels in table.changes(status):
        is_raised = (levels.astype(np.int64) & _BDF_NEW_EPOCH) > 0
        rises = is_raised[1:] & ~is_raised[:-1]
        table.add_breaks(samples[1:][rises].tolist(), "the status channel")


def _epochs_table(declared: Declared, epochs: Any, volts: Array, labels: list[str] | None = None) -> Table:
    check_size(declared.name, 8 * len(epochs.events) * len(epochs.times) * len(epochs.ch_names), MAX_LOADED_BYTES)
    data = epochs.get_data(verbose="error").transpose(0, 2, 1) * (1 / volts)  # this drops the bad epochs' events too
    onsets_s = np.full(len(data), -epochs.tmin)
    return join_epochs(declared, data, float(epochs.info["sfreq"]), labels or event_names(epochs), onsets_s)


def event_names(epochs: Any) -> list[str]:
    """Each epoch's."""
    names = {code: name for name, code in epochs.event_id.items()}
    return [names[code] for code in epochs.events[:, 2]]


def _epochs_file(path: Path, epochs: Any) -> Table:
    volts = _volts_per_value(path, epochs)
    notes: list[str] = []
    labels = None
    if path.suffix.lower() in _EEGLAB and any("/" in label for label in event_names(epochs)):
        labels = events_at_time_zero(path, float(epochs.info["sfreq"]), notes)
    table = _epochs_table(_declared(path.name, path.suffix.lower(), epochs, volts, None), epochs, volts, labels)
    table.notes += notes
    return table
