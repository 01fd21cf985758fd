"""The first paper's tasks: movement against rest, and each movement and rest together."""

from dataclasses import replace

import numpy as np
from scipy import signal

from bci_stream.core.arrays import Array
from bci_stream.core.errors import BciError, listing
from bci_stream.features.autoregression import autocorrelation, levinson
from bci_stream.features.spectral import AR_ORDER
from bci_stream.training.data.dataset import MIN_TRIALS, Dataset, Piece, Trial

TASKS = ("classes", "detection", "with-rest")
SYNTHETIC = "Rest was synthesized from an AR model, because too little was recorded. Real rest is harder to tell apart."


def synthesize_rest(segments: Array, length: int, seed: int = 0) -> Array:
    """(length, channels) with the spectrum and covariance of (segments, samples, channels) of real rest.

    One AR(8) model is fitted to each spatial principal component, so that Laplacians stay realistic too.
    """
    centred = segments - segments.mean(axis=1, keepdims=True)
    mixing = np.linalg.eigh(np.einsum("tsa,tsb->ab", centred, centred))[1]
    predictor, _, variance = levinson(np.mean([autocorrelation(part @ mixing, AR_ORDER) for part in centred], axis=0))
    noise = np.random.default_rng(seed).standard_normal((len(variance), length + 1000)) * np.sqrt(variance)[:, None]
    parts = [signal.lfilter([1], np.append(1, -a), drive)[1000:] for a, drive in zip(predictor.T, noise, strict=True)]
    return np.array(parts).T @ mixing.T


def for_task(dataset: Dataset, task: str) -> Dataset:
    """The dataset with rest as one more class, and for `detection` with all movements as one."""
    if task not in TASKS:
        raise BciError(f"--task {task} is unknown. Choose from {listing(TASKS)}.")
    if task == "classes":
        if len(dataset.classes) < 2:
            raise BciError(
                "One class leaves nothing to tell apart. Name another in --classes, or use --task detection."
            )
        return dataset
    hold_s = float(np.median([trial.duration_s for piece in dataset.pieces for trial in piece.trials]))
    spacing_s, notes = max(7.0, hold_s + 4), dataset.notes
    moving, idle = ([piece for piece in dataset.pieces if piece.idle == wanted] for wanted in (False, True))
    if sum(piece.duration_s // spacing_s for piece in idle) < MIN_TRIALS:
        segments = dataset.epochs(dataset.channels, *((-2.0, 0.0) if hold_s else (-4.5, -1.5)))
        length = round(len(segments) // len(dataset.classes) * spacing_s * dataset.rate) + 1
        source = max(piece.source for piece in dataset.pieces) + 1
        idle, notes = (
            [Piece(synthesize_rest(segments, length).astype(np.float32), dataset.rate, (), source)],
            (*notes, SYNTHETIC),
        )
    classes = ("movement",) if task == "detection" else dataset.classes
    if task == "detection":
        moving = [replace(piece, trials=tuple(replace(t, label=0) for t in piece.trials)) for piece in moving]
    lead_s = 1.6 if hold_s else 3.0
    for piece in idle:
        onsets = lead_s + spacing_s * np.arange(piece.duration_s // spacing_s)
        moving.append(replace(piece, idle=False, trials=tuple(Trial(float(at), hold_s, len(classes)) for at in onsets)))
    markers = {name: name for name in (*classes, "rest" if "rest" not in classes else "idle")}
    return replace(dataset, pieces=tuple(moving), markers=markers, notes=notes)
