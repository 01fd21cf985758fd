"""The papers' HMM over bands × electrodes × features × people, in parallel and resumable."""

import hashlib
import json
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import BciError, first_line, listing, require
from bci_stream.features.filters import Band
from bci_stream.features.spectral import FEATURE_KINDS, SLOW_BAND, SLOW_WINDOW_S
from bci_stream.study.trial_set import TrialSet, Variant, balanced_accuracy, hmm_likelihoods, test_masks
from bci_stream.training.data.dataset import Dataset
from bci_stream.training.options import Options

Row = dict[str, Any]
_FAST_LINES: Band = (1.0, 44.0)
_CELLS_PER_TASK = 6
_KEY = ("person", "features", "electrode", "low_hz", "high_hz")
_USUAL_BANDS = ((0.5, 5.1), (6.0, 40.0), (8.0, 13.0), (13.0, 30.0))
_MOST_EDGES = 100


@dataclass(frozen=True)
class Grid:
    bands: tuple[Band, ...]
    features: tuple[str, ...]
    electrodes: tuple[str, ...] | None
    protocol: str

    def __post_init__(self) -> None:
        known = [kind + suffix for kind in FEATURE_KINDS for suffix in ("", "+deltas")]
        if unknown := [name for name in self.features if name not in known]:
            raise BciError(f"--features {listing(unknown)} is unknown. Choose from {listing(known)}.")


def parse_bands(bands: str | None, edges: str | None) -> tuple[Band, ...]:
    """`8-13,13-30`, and every band between two of the `edges`, written `FROM:TO:STEP`."""
    found = []
    try:
        if bands:
            found += [_parse_band(text) for text in bands.split(",")]
        if edges:
            found += combinations_with_replacement(_parse_edges(edges), 2)
        require(all(0.5 <= low <= high <= _FAST_LINES[1] for low, high in found), "a band is out of range")
    except (ValueError, ArithmeticError):
        raise BciError("Bands must lie within 0.5–44 Hz. Write --bands 8-13,13-30 or --edges 0.5:5:0.5.") from None
    return tuple(dict.fromkeys(found)) or _USUAL_BANDS


def _parse_band(text: str) -> Band:
    low, high = text.split("-")
    return float(low), float(high)


def _parse_edges(text: str) -> list[float]:
    first, last, step = map(float, text.split(":"))
    count = math.floor((last - first) / step + 1e-6) + 1
    require(0 < count <= _MOST_EDGES, "there are too many or too few edges")
    return [round(first + step * index, 3) for index in range(count)]


class Task(NamedTuple):
    """Some cells of one electrode. It carries its features, so a worker needs no files."""

    cells: list[tuple[Row, Array]]
    """Each cell's row, and its columns of the features."""
    sequences: list[Array]
    guesses: list[Array]
    labels: Array
    tests: list[Array]


def plan(person: str, dataset: Dataset, grid: Grid) -> list[Task]:
    """Compute one person's features, once. Bands only pick columns."""
    trial_set = TrialSet(dataset, Options(electrodes=grid.electrodes))
    tests = test_masks(dataset, grid.protocol)
    tasks = []
    for name in grid.features:
        for variant, bands in _variants(name, grid.bands).items():
            sequences, guesses = trial_set.sequences(variant)
            for index, electrode in enumerate(trial_set.electrodes):
                own = [sequence[:, [index]] for sequence in sequences]
                cells = []
                for band in bands:
                    row = dict(zip(_KEY, (person, name, electrode, *band), strict=True))
                    cells.append((row, _columns(variant, band, size=own[0].shape[2])))
                starts = range(0, len(cells), _CELLS_PER_TASK)
                tasks += [
                    Task(cells[at : at + _CELLS_PER_TASK], own, guesses, trial_set.labels, tests) for at in starts
                ]
    return tasks


def _variants(name: str, bands: Sequence[Band]) -> dict[Variant, list[Band]]:
    kind: Any = name.removesuffix("+deltas")
    deltas = name.endswith("+deltas")
    if kind != "fft":
        return {Variant(kind, deltas): [(1.0, 40.0)]}  # an AR model spans the whole band
    found: dict[Variant, list[Band]] = {}
    for band in bands:
        is_slow = band[1] <= SLOW_BAND[1] + 0.1
        variant = Variant(kind, deltas, slow=True) if is_slow else Variant(kind, deltas, band=_FAST_LINES)
        found.setdefault(variant, []).append(band)
    return found


def _columns(variant: Variant, band: Band, size: int) -> Array:
    """Of an electrode's `size` features. FFT lines count from 1, and their deltas follow them."""
    if variant.features != "fft":
        return np.arange(size)
    window_s = SLOW_WINDOW_S if variant.slow else 1
    lines = size // 2 if variant.deltas else size
    first, last = (np.array(band) * window_s).round().clip(1, lines).astype(int)
    static = np.arange(first - 1, last)
    return np.concatenate([static, static + lines]) if variant.deltas else static


def run_task(task: Task) -> list[Row]:
    truth = np.concatenate([task.labels[test] for test in task.tests])
    rows = []
    for row, columns in task.cells:
        sequences = [sequence[..., columns] for sequence in task.sequences]
        scores = [hmm_likelihoods(sequences, task.guesses, task.labels, ~test, test) for test in task.tests]
        accuracy = balanced_accuracy(truth, np.concatenate(scores)[..., 0].argmax(axis=1))
        rows.append({**row, "accuracy": round(float(accuracy), 4), "trials": len(task.labels)})
    return rows


class Journal:
    """Finished cells, appended as they come. Those of other data or splits are kept apart by a fingerprint."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._rows: dict[str, Row] = {}
        for line in path.read_bytes().splitlines() if path.exists() else ():
            try:
                self._rows.update(json.loads(line))
            except (ValueError, TypeError):
                continue  # the line that a kill cut short

    @staticmethod
    def keys(task: Task) -> list[str]:
        content = b"".join(part.tobytes() for part in (*task.sequences, task.labels, *task.tests))
        fingerprint = hashlib.sha256(content).hexdigest()[:16]
        return [json.dumps([fingerprint, *(row[name] for name in _KEY)]) for row, _ in task.cells]

    def found(self, keys: list[str]) -> list[Row] | None:
        return [self._rows[key] for key in keys] if all(key in self._rows for key in keys) else None

    def add(self, keys: list[str], rows: list[Row]) -> None:
        entries = dict(zip(keys, rows, strict=True))
        self._rows.update(entries)
        try:
            with self.path.open("a", encoding="ascii") as file:
                file.write("\n" + json.dumps(entries))
        except OSError as error:
            raise BciError(f"Cannot write {self.path}: {first_line(error)}. Make room, and run this again.") from error


Runner = Callable[[Callable[..., Any], Sequence[Any]], Iterable[tuple[int, Any]]]
"""Applies a function to each item, and yields (index, result) in any order."""


def sweep(tasks: list[Task], journal: Journal, runner: Runner) -> Iterator[tuple[int, int]]:
    """Work through what the journal lacks, yielding (tasks done, tasks in all)."""
    keys = [journal.keys(task) for task in tasks]
    waiting = [index for index in range(len(tasks)) if journal.found(keys[index]) is None]
    done = len(tasks) - len(waiting)
    yield done, len(tasks)
    for place, rows in runner(run_task, [tasks[index] for index in waiting]):
        journal.add(keys[waiting[place]], rows)
        done += 1
        yield done, len(tasks)


def table(tasks: list[Task], journal: Journal) -> list[Row]:
    return [row for task in tasks for row in journal.found(journal.keys(task)) or ()]
