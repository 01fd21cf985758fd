"""An array of EEG in no known layout: epochs with their labels, or one unbroken signal with its events."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import BciError, listing
from bci_stream.core.limits import check_signal
from bci_stream.recordings.arrays.axes import Axes, parse_axes, possible_axes
from bci_stream.recordings.arrays.labels import channel_lists, choose_labels, label_lists, labels_beside, named_labels
from bci_stream.recordings.arrays.layouts import UNLABELLED
from bci_stream.recordings.arrays.variables import Unsettled, called, inventory, shape_in_words, texts
from bci_stream.recordings.markers import Marker
from bci_stream.recordings.table import ReadOptions, Table, join_epochs
from bci_stream.sources.description import Column, Declared

_RATE = r"fs|sr|sf|s?rate|sfreq|fsamp(le)?|samp(le|ling)?(rate|freq(uency)?)(hz)?"
_TIMES = r"t|times?"
_ONSETS = r"pos|positions?|onsets?|latency|latencies|trial|(trial|cue|event)(start|onset|pos|sample)s?"
_CLASS_NAMES = r"class(es|names?)"
_RIVAL_SHARE = 0.1
"""An array that is at least this large against the largest may as well be the EEG."""
_FEWEST_VALUES = 32


def signal_candidates(variables: Mapping[str, Array]) -> list[str]:
    """The largest first."""
    numeric = [name for name, value in variables.items() if value.ndim in (2, 3) and value.dtype.kind in "iuf"]
    return sorted(numeric, key=lambda name: -variables[name].size)


def read_plain(path: Path, variables: dict[str, Array], options: ReadOptions) -> Table:
    name = path.name
    hints = options.arrays
    signals = _signals(name, variables, hints.data)
    others = {own: value for own, value in variables.items() if own not in signals}
    names_lists = channel_lists(others)
    if hints.labels:
        lists = named_labels(hints.labels, others, name)
    else:
        lists = labels_beside(path) if path.suffix.lower() == ".npy" else label_lists(others)
    stated = _stated_rate(others)
    rate = stated or options.rate

    channel_counts = [len(options.channels)] if options.channels else list(map(len, names_lists.values()))
    first = next(iter(signals))
    readings = [parse_axes(hints.axes, signals[first].ndim)] if hints.axes else []
    readings = readings or possible_axes(signals[first].shape, rate, channel_counts, list(map(len, lists.values())))
    if rate is None or len(readings) > 1:
        raise _unsettled(name, variables, first, readings, lacks_rate=rate is None)
    data = {own: _in_our_order(value, readings[0], name) for own, value in signals.items()}

    channels = data[first].shape[-1]
    check_signal(name, channels, rate)
    names = next((own for own in names_lists.values() if len(own) == channels), [""] * channels)
    declared = Declared(name, tuple(map(Column, names)))
    reading = _Reading(declared, rate, others, lists, options, counts_from=int(path.suffix.lower() == ".mat"))
    table = reading.epochs(data) if data[first].ndim == 3 else reading.unbroken(data)
    table.rate_from = "source" if stated else "user"
    table.notes.insert(0, f"In {name}, {listing(signals)} was read as {' × '.join(readings[0])}.")
    return table


def _signals(name: str, variables: dict[str, Array], wanted: str | None) -> dict[str, Array]:
    candidates = signal_candidates(variables)
    holds = f"It holds: {inventory(variables)}."
    if wanted:
        names = [own.strip() for own in wanted.split(",")]
        if unknown := [own for own in names if own not in candidates]:
            raise Unsettled(f"{name} has no array of 2 or 3 axes called {listing(unknown)}. {holds} Correct --data.")
        return {own: variables[own] for own in names}
    if not candidates or variables[candidates[0]].size < _FEWEST_VALUES:
        raise BciError(f"{name} has no array of EEG, which needs an axis of channels and one of time. {holds}")
    rivals = [own for own in candidates if variables[own].size >= _RIVAL_SHARE * variables[candidates[0]].size]
    if len(rivals) > 1:
        raise Unsettled(
            f"Several arrays of {name} could be the EEG. {holds} Name one with --data, such as --data {rivals[0]}; "
            "or, if each holds the epochs of one class, name them all."
        )
    return {rivals[0]: variables[rivals[0]]}


def _stated_rate(variables: Mapping[str, Array]) -> float | None:
    rates = {float(own) for own in called(variables, _RATE).values() if own.ndim == 0 and own.dtype.kind in "iuf"}
    return rates.pop() if len(rates) == 1 else None


def _unsettled(
    name: str, variables: dict[str, Array], signal: str, readings: list[Axes], lacks_rate: bool
) -> Unsettled:
    """All that is missing, in one message."""
    missing = ["its sampling rate with --rate, such as --rate 250"] if lacks_rate else []
    if len(readings) > 1:
        choices = " or ".join(",".join(axes) for axes in readings[:4])
        missing.append(f"the axes of {signal} ({shape_in_words(variables[signal])}) with --axes, such as {choices}")
    return Unsettled(f"{name} does not say enough. It holds: {inventory(variables)}. Give {'; and '.join(missing)}.")


def _in_our_order(value: Array, axes: Axes, name: str) -> Array:
    if value.ndim != len(axes):
        raise Unsettled(f"The arrays of {name} that --data names differ in their axes. Name one.")
    return value.transpose([axes.index(axis) for axis in ("epochs", "samples", "channels") if axis in axes])


class _Reading:
    """Finds the markers among the other variables. Positions count from 1 in MATLAB's files, and from 0 in NumPy's."""

    def __init__(
        self,
        declared: Declared,
        rate: float,
        variables: dict[str, Array],
        lists: dict[str, Array],
        options: ReadOptions,
        counts_from: int,
    ) -> None:
        self._declared = declared
        self._name = declared.name
        self._rate = rate
        self._variables = variables
        self._lists = lists
        self._hints = options.arrays
        self._counts_from = counts_from
        self._notes: list[str] = []

    def epochs(self, data: dict[str, Array]) -> Table:
        if len({own.shape[2] for own in data.values()}) > 1:
            raise Unsettled(f"The arrays of {self._name} that --data names differ in their channels. Check --axes.")
        epochs = [epoch for own in data.values() for epoch in own]
        chosen = self._choose([len(epochs)])
        if chosen:
            labels = self._named(self._lists[chosen])
        elif len(data) > 1:
            labels = [name.rsplit(".", 1)[-1] for name, own in data.items() for _ in own]
        else:
            labels = [UNLABELLED] * len(epochs)
            self._notes.append(f"{self._name} has no labels, so each epoch is marked {UNLABELLED}. Give --labels.")
        cues_s = np.full(len(epochs), self._cue_s(len(epochs[0])))
        table = join_epochs(self._declared, epochs, self._rate, labels, cues_s)
        table.notes += self._notes
        return table

    def unbroken(self, data: dict[str, Array]) -> Table:
        if len(data) > 1:
            raise Unsettled(f"Only arrays of epochs can stand for a class each. Give --data one of {self._name}.")
        (samples,) = data.values()
        table = Table(self._declared, self._rate, len(samples), lambda start, stop: samples[start:stop])
        onsets = {len(own): own for own in called(self._variables, _ONSETS).values() if self._are_onsets(own, table)}
        events = {name: own[:, 0] for name, own in self._variables.items() if name in self._lists and own.ndim == 2}
        events = {name: own for name, own in events.items() if self._are_onsets(own, table)}
        onsets |= {len(own): own for own in events.values()}
        if chosen := self._choose([len(samples), *onsets]):
            labels = self._lists[chosen]
            if len(labels) == len(samples):
                starts = np.flatnonzero(np.append(True, labels[1:] != labels[:-1]))
                spans = np.diff(starts, append=len(labels))
                cued = ~np.isin(texts(labels[starts]), ("0", "-1", "nan", ""))
                starts, spans, labels = starts[cued], spans[cued], labels[starts[cued]]
            else:
                starts, spans = onsets[len(labels)] - self._counts_from, np.zeros(len(labels))
            times_s = starts / self._rate + (self._hints.cue_at or 0.0)
            durations_s = np.where(spans / self._rate >= 0.5, spans / self._rate, 0.0)  # a shorter one is a pulse
            table.markers[chosen] = list(map(Marker, times_s.tolist(), self._named(labels), durations_s.tolist()))
        table.notes += self._notes
        return table

    def _are_onsets(self, values: Array, table: Table) -> bool:
        if values.ndim != 1 or values.dtype.kind not in "iuf":
            return False
        are_samples = np.all(values % 1 == 0) and table.length / self._rate < values.max() <= table.length
        return bool(are_samples and np.all(np.diff(values.astype(float)) > 0))

    def _choose(self, lengths: list[int]) -> str | None:
        chosen = choose_labels(self._lists, lengths, self._name)
        if chosen:
            self._notes.append(f"The markers of {self._name} come from {chosen}.")
        elif self._hints.labels and self._lists:
            (count,) = map(len, self._lists.values())
            raise Unsettled(
                f"--labels gives {count} labels, where {self._name} needs {lengths[0]}. Check it and --axes."
            )
        return chosen

    def _named(self, labels: Array) -> list[str]:
        """Codes from 1 upwards take the names of the classes, where the file has as many."""
        codes = texts(labels)
        for names in called(self._variables, _CLASS_NAMES).values():
            by_code = {str(code): name for code, name in enumerate(texts(names), self._counts_from)}
            if names.dtype.kind == "U" and set(by_code) == set(codes):
                return [by_code[code] for code in codes]
        return codes

    def _cue_s(self, samples: int) -> float:
        """From an epoch's start."""
        cue_s = self._hints.cue_at
        if cue_s is not None and not 0 <= cue_s < samples / self._rate:
            raise Unsettled(f"--cue-at {cue_s:g} lies outside the {samples / self._rate:g} s epochs of {self._name}.")
        if cue_s is not None:
            return cue_s
        numeric = {name: own for name, own in self._variables.items() if own.dtype.kind in "if"}
        for times in called(numeric, _TIMES).values():
            if times.shape == (samples,) and times[0] < 0 < times[-1]:
                return float(np.interp(0, times, np.arange(samples)) / self._rate)
        for start_s in called(numeric, "tmin|xmin").values():
            if start_s.ndim == 0:
                return max(-float(start_s), 0.0)
        self._notes.append(f"Each epoch of {self._name} was taken to begin at its cue. If it does not, give --cue-at.")
        return 0.0
