"""From recordings to a dataset: checked against each other, on the same channels, and cut into unbroken pieces."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from bci_stream.core.arrays import Array, channel_roughness
from bci_stream.core.channels import is_unlabelled, key, pick
from bci_stream.core.errors import BciError, listing
from bci_stream.core.limits import MIN_DECODING_RATE_HZ
from bci_stream.core.montage import MOTOR
from bci_stream.features.resampling import is_same_rate
from bci_stream.recordings.epochs import epoch_lengths, lack_rest
from bci_stream.recordings.markers import Marker
from bci_stream.recordings.recording import Recording, description_of, marker_counts, renamed, signals_of
from bci_stream.sources.description import Description
from bci_stream.sources.rates import timing_notes
from bci_stream.training.data.classes import REST
from bci_stream.training.data.dataset import MIN_TRIALS, SHORTEST_PIECE_S, SHORTEST_REST_S, Dataset, Piece, Trial

_FLAT_SHARE = 0.01
"""Of the typical electrode's size."""
_MOST_SCALE_RATIO = 30
_EXCERPTS = 20
_EXCERPT_SAMPLES = 100


def gather(
    recordings: Sequence[Recording],
    rest: Sequence[Recording],
    markers: Mapping[str, str],
    min_trials: int = MIN_TRIALS,
    rate: float | None = None,
) -> Dataset:
    """All is resampled to `rate`, by default the lowest of the recordings'."""
    if not (recordings or (rest and not min_trials)):
        raise BciError("There is nothing to train on. Name at least one recording.")
    first = (*recordings, *rest)[0]
    everything = [_numbered_like(first, other) for other in (*recordings, *rest)]
    rate = _common_rate(everything, rate)
    if min_trials:
        _check_markers(recordings, markers)
    for other in everything:
        _check_alike(first, other)

    described = replace(_shared_signals(everything), rate=rate)
    data = [_samples(recording, described.names) for recording in everything]
    fingerprints = _fingerprints(everything, data)
    eeg, notes = _live_channels(everything, data, described.names)
    notes += tuple(note for recording in everything for note in timing_notes(description_of(recording), recording.name))
    if resampled := [recording.name for recording in everything if not is_same_rate(recording.rate, rate)]:
        notes += (f"Resampled to {rate:g} Hz: {listing(resampled)}.",)

    pieces = []
    for source, (recording, samples) in enumerate(zip(everything, data, strict=True)):
        is_rest = source >= len(recordings)
        pieces += [piece.at_rate(rate) for piece in _pieces(recording, samples, source, None if is_rest else markers)]
    leads_s = [trial.onset_s for piece in pieces for trial in piece.trials]

    dataset = Dataset(
        pieces=tuple(pieces),
        source=described,
        eeg=eeg,
        markers=dict(markers),
        notes=notes,
        simulated=any(recording.simulated for recording in everything),
        fingerprints=fingerprints,
        motor_fingerprints=_motor_fingerprints(data, described.names),
        needs_cues=lack_rest(leads_s) and not any(piece.idle for piece in pieces),
    )
    _check_trials(dataset, min_trials)
    return dataset


def _common_rate(recordings: Sequence[Recording], wanted: float | None) -> float:
    first = recordings[0]
    slowest = min(recordings, key=lambda recording: recording.rate)
    if slowest.rate < MIN_DECODING_RATE_HZ:
        raise BciError(f"{slowest.name} runs at {slowest.rate:g} Hz. Record at {MIN_DECODING_RATE_HZ:g} Hz or more.")
    if wanted:
        return wanted
    return first.rate if is_same_rate(first.rate, slowest.rate) else slowest.rate


def _shared_signals(recordings: Sequence[Recording]) -> Description:
    """Those of the first recording that all the others have too."""
    shared = set.intersection(*(set(map(key, recording.channels)) for recording in recordings))
    signals = signals_of(recordings[0])
    return replace(signals, channels=tuple(own for own in signals.channels if key(own.name) in shared))


def _check_trials(dataset: Dataset, min_trials: int) -> None:
    counts = np.bincount(dataset.labels, minlength=len(dataset.classes))
    for name, count in zip(dataset.classes, counts, strict=True):
        if count < min_trials:
            raise BciError(
                f"Too few trials of {name}: {count}, where training needs {min_trials} and works best with 15 or more. "
                "Record more, or add recordings."
            )


def _numbered_like(first: Recording, other: Recording) -> Recording:
    """Channels without names go by position."""
    by_position = is_unlabelled(first.channels) and is_unlabelled(other.channels)
    return renamed(other, first.channels) if by_position and len(first.channels) == len(other.channels) else other


def _samples(recording: Recording, channels: tuple[str, ...]) -> Array:
    samples = recording.samples()
    if recording.channels == channels:  # a long recording has no room for a copy
        return samples
    return samples[:, pick(channels, recording.channels, recording.name)]


def _check_markers(recordings: Sequence[Recording], markers: Mapping[str, str]) -> None:
    if unknown := [name for name in markers if name not in marker_counts(recordings)]:
        found = marker_counts(recordings, short=True)
        reasons = " ".join(note for r in recordings for note in r.notes if "left out" in note)
        raise BciError(
            f"No marker is called {listing(unknown)}. The recordings have: "
            f"{listing(f'{name} ({count})' for name, count in found.items())}. {reasons or 'Correct --classes.'}"
        )
    for recording in recordings:
        if not any(marker.name in markers for marker in recording.markers):
            raise BciError(f"{recording.name} has none of the markers {listing(markers)}. If it is rest, use --rest.")


def _check_alike(first: Recording, other: Recording) -> None:
    if not other.eeg_channels:
        raise BciError(f"{other.name} has no EEG, only {listing(other.channels)}. Name the EEG with --channels.")
    pick(first.eeg_channels, other.channels, f"{other.name}, unlike {first.name},")
    pick(other.eeg_channels, first.channels, f"{first.name}, unlike {other.name},")


def fingerprint(samples: Array, columns: list[int] | None = None) -> str:
    some = samples[:: max(1, len(samples) // 1000), columns or slice(None)]
    spread = np.sort(some, axis=1)  # sorted, so channel order does not count
    return hashlib.sha256(spread.tobytes()).hexdigest()[:16]


def _motor_fingerprints(data: Sequence[Array], channels: Sequence[str]) -> tuple[str, ...]:
    motor = set(map(key, MOTOR))
    columns = [column for column, name in enumerate(channels) if key(name) in motor]
    return tuple(fingerprint(samples, columns) for samples in data if columns)


def _fingerprints(recordings: Sequence[Recording], data: Sequence[Array]) -> dict[str, str]:
    """Refuses a recording that is given twice, because it would be tested on itself."""
    found: dict[str, str] = {}
    for recording, samples in zip(recordings, data, strict=True):
        digest = fingerprint(samples)
        if digest in found:
            raise BciError(f"{recording.name} repeats {found[digest]}. Give each recording once.")
        found[digest] = recording.name
    return found


def _live_channels(
    recordings: Sequence[Recording], data: Sequence[Array], channels: tuple[str, ...]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The EEG channels that carry signal in every recording, and a note on the others."""
    eeg = list(recordings[0].eeg_channels)
    notes = []
    sizes = []
    for recording, samples in zip(recordings, data, strict=True):
        good = set(map(key, recording.eeg_channels))
        if others := [name for name in eeg if key(name) not in good]:
            notes.append(f"Left out, because bad or not EEG in {recording.name}: {listing(others)}.")
            eeg = [name for name in eeg if name not in others]
        if not eeg:
            raise BciError(f"{recording.name} has no good electrode in common with the others. Leave it out.")
        size = _channel_sizes(samples, [channels.index(name) for name in eeg])
        flat = [name for name, value in zip(eeg, size, strict=True) if value <= _FLAT_SHARE * np.median(size)]
        if len(flat) == len(eeg):
            raise BciError(f"In {recording.name}, {listing(flat)} stayed flat. Check the electrodes and record again.")
        if flat:
            notes.append(f"Left out, because flat in {recording.name}: {listing(flat)}. Check the contact.")
        eeg = [name for name in eeg if name not in flat]
        sizes.append(np.median(size[size > 0]))
        ratio = sizes[-1] / sizes[0]
        if not 1 / _MOST_SCALE_RATIO < ratio < _MOST_SCALE_RATIO:
            raise BciError(
                f"{recording.name} is {ratio:.2g} times the scale of {recordings[0].name}. Save both in the same unit."
            )
    return tuple(eeg), tuple(notes)


def _channel_sizes(samples: Array, columns: list[int]) -> Array:
    """Each column's typical roughness, over excerpts from the whole recording."""
    starts = np.linspace(0, max(len(samples) - _EXCERPT_SAMPLES, 0), _EXCERPTS).astype(int)
    return np.median([channel_roughness(samples[at : at + _EXCERPT_SAMPLES, columns]) for at in starts], axis=0)


def _pieces(recording: Recording, samples: Array, source: int, markers: Mapping[str, str] | None) -> list[Piece]:
    """Cut at breaks and around long `rest` markers, and drop what is marked BAD. No `markers` means all rest."""
    named = markers or {}
    classes = list(dict.fromkeys(named.values()))
    are_epochs = bool(epoch_lengths(recording))
    trials = []
    bad: list[range] = []
    resting: list[range] = []
    rest_onsets = []
    for marker in recording.markers:
        if marker.name in named:
            trials.append(Trial(marker.time_s, marker.duration_s, classes.index(named[marker.name])))
        elif marker.name.upper().startswith("BAD") and marker.duration_s:
            bad.append(_span(marker, recording))
        elif marker.name.lower() == REST and marker.duration_s >= SHORTEST_REST_S:
            resting.append(_span(marker, recording))
        elif marker.name.lower() == REST and are_epochs:
            rest_onsets.append(round(marker.time_s * recording.rate))

    edges = [edge for span in bad + resting for edge in (span.start, span.stop)]
    cuts = sorted({0, len(samples), *recording.breaks, *edges})
    whole = Piece(samples, recording.rate, tuple(trials), source)
    pieces = []
    for start, stop in pairwise(cuts):
        if stop - start < SHORTEST_PIECE_S * recording.rate or any(start in span for span in bad):
            continue
        piece = whole.crop(start, stop)
        is_marked_rest = any(start in span for span in resting) or any(start <= at < stop for at in rest_onsets)
        pieces.append(replace(piece, idle=markers is None or (is_marked_rest and not piece.trials)))
    return pieces


def _span(marker: Marker, recording: Recording) -> range:
    start = round(marker.time_s * recording.rate)
    stop = round((marker.time_s + marker.duration_s) * recording.rate)
    return range(start, min(stop, recording.length))
