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
from bci_stream.core.errors import BciError, first_line, listing
from bci_stream.features.filters import Band
from bci_stream.features.spectral import FEATURE_KINDS, SLOW_BAND, SLOW_WINDOW_S
from bci_stream.study.bench import Bench, Variant, balanced_accuracy, hmm_likelihoods, test_masks
from bci_stream.training.data.dataset import Dataset
from bci_stream.training.options import Options

Row = dict[str, Any]
_FAST_LINES: Band = (1.0, 44.0)
_CELLS_PER_TASK = 6
_KEY = ("person", "features", "electrode", "low_hz", "high_hz")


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
    try:
        found = (
            [(float(low), float(high)) for low, high in (band.split("-") for band in bands.split(","))] if bands else []
        )
        if edges:
            first, last, step = map(float, edges.split(":"))
            count = math.floor((last - first) / step + 1e-6) + 1
            if not 0 < count <= 100:
                raise ValueError
            found += combinations_with_replacement([round(first + step * n, 3) for n in range(count)], 2)
        if not all(0.5 <= low <= high <= _FAST_LINES[1] for low, high in found):
            raise ValueError
    except (ValueError, ArithmeticError):
        raise BciError("Bands must lie within 0.5–44 Hz. Write --bands 8-13,13-30 or --edges 0.5:5:0.5.") from None
    return tuple(dict.fromkeys(found)) or ((0.5, 5.1), (6.0, 40.0), (8.0, 13.0), (13.0, 30.0))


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
    bench, tests, tasks = Bench(dataset, Options(electrodes=grid.electrodes)), test_masks(dataset, grid.protocol), []
    for name in grid.features:
        for variant, bands in _variants(name, grid.bands).items():
            sequences, guesses = bench.sequences(variant)
            for index, electrode in enumerate(bench.electrodes):
                own = [sequence[:, [index]] for sequence in sequences]
                cells = [
                    (
                        dict(zip(_KEY, (person, name, electrode, *band), strict=True)),
                        _columns(variant, band, own[0].shape[2]),
                    )
                    for band in bands
                ]
                starts = range(0, len(cells), _CELLS_PER_TASK)
                tasks += [Task(cells[at : at + _CELLS_PER_TASK], own, guesses, bench.labels, tests) for at in starts]
    return tasks


def _variants(name: str, bands: Sequence[Band]) -> dict[Variant, list[Band]]:
    kind: Any = name.removesuffix("+deltas")
    if kind != "fft":
        return {Variant(kind, kind != name): [(1.0, 40.0)]}  # an AR model spans the whole band
    found: dict[Variant, list[Band]] = {}
    for band in bands:
        slow = band[1] <= SLOW_BAND[1] + 0.1
        found.setdefault(Variant(kind, kind != name, slow=slow, band=None if slow else _FAST_LINES), []).append(band)
    return found


def _columns(variant: Variant, band: Band, size: int) -> Array:
    if variant.features != "fft":
        return np.arange(size)
    lines, count = np.array(band) * (SLOW_WINDOW_S if variant.slow else 1), size // (1 + variant.deltas)
    first, last = lines.round().clip(1, count).astype(int)
    return np.concatenate([np.arange(first - 1, last) + count * part for part in range(1 + variant.deltas)])


def run_task(task: Task) -> list[Row]:
    truth, rows = np.concatenate([task.labels[test] for test in task.tests]), []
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
        data = hashlib.sha256(
            b"".join(part.tobytes() for part in (*task.sequences, task.labels, *task.tests))
        ).hexdigest()
        return [json.dumps([data[:16], *(row[name] for name in _KEY)]) for row, _ in task.cells]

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
