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
SYNTHETIC = "Rest was synthesized from an AR model, because too little was recorded. Real rest is harder to classify."
_SETTLING_SAMPLES = 1000


def synthesize_rest(segments: Array, length: int, seed: int = 0) -> Array:
    """(length, channels) with the spectrum and covariance of (segments, samples, channels) of real rest.

    One AR(8) model is fitted to each spatial principal component, so that Laplacians stay realistic too.
    """
    centred = segments - segments.mean(axis=1, keepdims=True)
    _, mixing = np.linalg.eigh(np.einsum("tsa,tsb->ab", centred, centred))
    correlation = np.mean([autocorrelation(segment @ mixing, AR_ORDER) for segment in centred], axis=0)
    predictors, _, variances = levinson(correlation)
    rng = np.random.default_rng(seed)
    components = []
    for predictor, variance in zip(predictors.T, variances, strict=True):
        drive = np.sqrt(variance) * rng.standard_normal(_SETTLING_SAMPLES + length)
        components.append(signal.lfilter([1], np.append(1, -predictor), drive)[_SETTLING_SAMPLES:])
    return np.array(components).T @ mixing.T


def for_task(dataset: Dataset, task: str) -> Dataset:
    """The dataset with rest as one more class, and for `detection` with all movements as one."""
    if task not in TASKS:
        raise BciError(f"--task {task} is unknown. Choose from {listing(TASKS)}.")
    if task == "classes":
        if len(dataset.classes) < 2:
            raise BciError("One class leaves nothing to classify. Name another in --classes, or use --task detection.")
        return dataset
    hold_s = float(np.median([trial.duration_s for piece in dataset.pieces for trial in piece.trials]))
    spacing_s = max(7.0, hold_s + 4)
    moving = [piece for piece in dataset.pieces if not piece.idle]
    idle = [piece for piece in dataset.pieces if piece.idle]
    notes = dataset.notes
    if sum(piece.duration_s // spacing_s for piece in idle) < MIN_TRIALS:
        idle = [_synthetic_piece(dataset, hold_s, spacing_s)]
        notes = (*notes, SYNTHETIC)

    classes = dataset.classes
    if task == "detection":
        classes = ("movement",)
        moving = [piece.as_one_class() for piece in moving]
    resting = [_as_trials(piece, len(classes), hold_s, spacing_s) for piece in idle]
    rest_name = "idle" if "rest" in classes else "rest"
    markers = {name: name for name in (*classes, rest_name)}
    return replace(dataset, pieces=(*moving, *resting), markers=markers, notes=notes)


def _synthetic_piece(dataset: Dataset, hold_s: float, spacing_s: float) -> Piece:
    """Like the rest before each movement, and long enough for as many trials as a class has."""
    before_s = (-2.0, 0.0) if hold_s else (-4.5, -1.5)  # a self-paced movement is prepared before its marker
    segments = dataset.epochs(dataset.channels, *before_s)
    trials = len(segments) // len(dataset.classes)
    samples = synthesize_rest(segments, length=round(trials * spacing_s * dataset.rate) + 1)
    source = max(piece.source for piece in dataset.pieces) + 1
    return Piece(samples.astype(np.float32), dataset.rate, (), source)


def _as_trials(rest: Piece, label: int, hold_s: float, spacing_s: float) -> Piece:
    lead_s = 1.6 if hold_s else 3.0
    onsets_s = lead_s + spacing_s * np.arange(rest.duration_s // spacing_s)
    return replace(rest, idle=False, trials=tuple(Trial(float(onset_s), hold_s, label) for onset_s in onsets_s))
