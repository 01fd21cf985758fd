"""From recordings to a model that knows how good it is."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from os import PathLike

from threadpoolctl import threadpool_limits

from bci_stream.core.channels import key
from bci_stream.decoding.model import Model
from bci_stream.decoding.trained import TrainedModel
from bci_stream.features.spectral import FeatureKind
from bci_stream.recordings.emg import mark_onsets
from bci_stream.recordings.recording import Recording, marker_counts
from bci_stream.sources.marker_names import in_full
from bci_stream.training.data.dataset import MIN_TRIALS, Dataset, gather
from bci_stream.training.data.electrodes import unplaced_note
from bci_stream.training.data.folds import fold_of_trials, splits
from bci_stream.training.data.gating import SpoiltChannel
from bci_stream.training.default.fit import fit_default
from bci_stream.training.default.prior_file import load_prior
from bci_stream.training.options import FALSE_PER_MIN, FusionChoice, Method, Options, parse_classes
from bci_stream.training.papers.fit import fit_paper
from bci_stream.training.validation.figures import assess
from bci_stream.training.validation.outcomes import Outcome, run_model

Progress = Callable[[str, float], None]
"""Told what is being done, and the share that is finished."""


def train(
    recordings: Sequence[Recording],
    classes: str | Sequence[str] | Mapping[str, str],
    *,
    rest: Sequence[Recording] = (),
    emg: str | None = None,
    method: Method = "auto",
    prior: str | PathLike[str] = "auto",
    false_per_min: float = FALSE_PER_MIN,
    electrodes: Sequence[str] | None = None,
    features: FeatureKind = "fft",
    deltas: bool = False,
    fusion: FusionChoice = "sum",
    laplacian: int = 4,
    progress: Progress | None = None,
) -> Model:
    """Train and cross-validate. The keywords mean what the flags of `bci-stream train` do."""
    options = Options(
        method=method,
        prior=prior,
        false_per_min=false_per_min,
        electrodes=electrodes,
        features=features,
        deltas=deltas,
        fusion=fusion,
        laplacian=laplacian,
    )
    return cross_validate(prepare(recordings, classes, rest, emg), options, progress)[0]


def prepare(
    recordings: Sequence[Recording],
    classes: str | Sequence[str] | Mapping[str, str],
    rest: Sequence[Recording] = (),
    emg: str | None = None,
    min_trials: int = MIN_TRIALS,
) -> Dataset:
    markers, notes = in_full(parse_classes(classes), marker_counts(recordings))
    dataset = gather([mark_onsets(r, emg, markers) if emg else r for r in recordings], rest, markers, min_trials)
    return replace(dataset, notes=(*dataset.notes, *notes))


def fit(dataset: Dataset, options: Options) -> TrainedModel:
    """A model without figures. Everything that it chooses, it chooses from `dataset` alone."""
    with threadpool_limits(1), warnings.catch_warnings():  # the matrices are small, and threads only wait
        warnings.filterwarnings("ignore", module="hmmlearn|sklearn")
        try:
            auto = options.method == "auto"
            fitted = fit_default(dataset, options, load_prior(options.prior)) if auto else fit_paper(dataset, options)
        except SpoiltChannel as spoilt:
            if key(spoilt.channel) in map(key, options.electrodes or ()):
                raise
            note = f"Left out, because it is full of spikes or dropouts: {spoilt.channel}. Check the contact."
            eeg = tuple(name for name in dataset.eeg if name != spoilt.channel)
            return fit(replace(dataset, eeg=eeg, notes=(*dataset.notes, note)), options)
    return TrainedModel(
        channels=dataset.channels,
        inputs=tuple(fitted.inputs),
        classes=dataset.classes,
        markers=dataset.markers,
        settings={
            "method": options.method,
            **fitted.settings,
            "false-alarm budget": f"{options.false_per_min:g} a minute",
        },
        notes=(*dataset.notes, *unplaced_note(dataset, fitted.inputs, options.electrodes), *fitted.notes),
        simulated=dataset.simulated,
        quality=None,
        needs_cues=dataset.needs_cues,
        parts=fitted.parts,
        fingerprints=tuple(dataset.fingerprints),
    )


def cross_validate(
    dataset: Dataset, options: Options, progress: Progress | None = None
) -> tuple[TrainedModel, list[Outcome]]:
    """The model of all the data, with figures from repeating the whole of training without each fold."""
    report = progress or (lambda doing, share: None)
    folds, outcomes = splits(dataset), []
    report("Training", 0.0)
    model = fit(dataset, options)
    for index, fold in enumerate(folds, 1):
        report(f"Testing on unseen data, fold {index} of {len(folds)}", index / (len(folds) + 1))
        outcomes += run_model(fit(fold.train, options), fold.test)
    report("Done", 1.0)
    settings = {**model.settings, "validation": fold_of_trials(dataset)[1]}
    return replace(model, settings=settings, quality=assess(outcomes)), outcomes
