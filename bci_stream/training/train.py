"""From recordings to a model that knows how good it is."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike

from threadpoolctl import threadpool_limits

from bci_stream.core.channels import key
from bci_stream.decoding.model import Model
from bci_stream.decoding.statistics import TrainingStatistics
from bci_stream.decoding.trained import TrainedModel
from bci_stream.features.spectral import FeatureKind
from bci_stream.recordings.emg import mark_onsets
from bci_stream.recordings.recording import Recording
from bci_stream.training.data.classes import label
from bci_stream.training.data.dataset import MIN_TRIALS, Dataset
from bci_stream.training.data.folds import fold_of_trials, splits
from bci_stream.training.data.gathering import gather
from bci_stream.training.data.gating import NoisyChannel
from bci_stream.training.default.fit import fit_default
from bci_stream.training.default.prior.file import load_prior
from bci_stream.training.method import model_of
from bci_stream.training.miswiring import miswiring
from bci_stream.training.options import FALSE_PER_MIN, FusionChoice, Method, Options, Progress, parse_classes
from bci_stream.training.papers.fit import fit_paper
from bci_stream.training.start import start_from_rest
from bci_stream.training.validation.figures import assess
from bci_stream.training.validation.outcomes import Outcome, run_model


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
    imagined: bool = False,
) -> Model:
    """Train and cross-validate. The keywords mean what the flags of `bci-stream train` do.

    With no `recordings`, the model is made from `rest` and the prior alone.
    """
    options = Options(
        method=method,
        prior=prior,
        false_per_min=false_per_min,
        electrodes=electrodes,
        features=features,
        deltas=deltas,
        fusion=fusion,
        laplacian=laplacian,
        imagined=imagined,
    )
    if rest and not recordings:
        return start_from_rest(rest, classes, options)
    return cross_validate(prepare(recordings, classes, rest, emg), options, progress)[0]


def prepare(
    recordings: Sequence[Recording],
    classes: str | Sequence[str] | Mapping[str, str],
    rest: Sequence[Recording] = (),
    emg: str | None = None,
    min_trials: int = MIN_TRIALS,
    rate: float | None = None,
    rest_is_a_class: bool = False,
) -> Dataset:
    """With `rest_is_a_class`, one that is called so stays: for scoring trials, and for an older model that has it."""
    recordings, markers, notes = label(recordings, parse_classes(classes), rest_is_a_class)
    if emg:
        recordings = [mark_onsets(recording, emg, markers) for recording in recordings]
    dataset = gather(recordings, rest, markers, min_trials, rate)
    return replace(dataset, notes=(*dataset.notes, *notes))


def fit(dataset: Dataset, options: Options, statistics: TrainingStatistics | None = None) -> TrainedModel:
    """A model without figures. Everything that it chooses, it chooses from `dataset` alone."""
    with threadpool_limits(1), warnings.catch_warnings():  # the matrices are small, and threads only wait
        warnings.filterwarnings("ignore", module="hmmlearn|sklearn")
        try:
            if options.method == "auto":
                fitted = fit_default(dataset, options, load_prior(options.prior, options.imagined), statistics)
            else:
                fitted = fit_paper(dataset, options)
        except NoisyChannel as rejected:
            if key(rejected.channel) in map(key, options.electrodes or ()):
                raise
            eeg = tuple(name for name in dataset.eeg if name != rejected.channel)
            return fit(replace(dataset, eeg=eeg, notes=(*dataset.notes, rejected.note)), options, statistics)
    return model_of(dataset, fitted, options)


def cross_validate(
    dataset: Dataset, options: Options, progress: Progress | None = None, statistics: TrainingStatistics | None = None
) -> tuple[TrainedModel, list[Outcome]]:
    """The model of all the data, with figures from repeating the whole of training without each fold."""
    report = progress or (lambda doing, share: None)
    folds = splits(dataset)
    outcomes = []
    report("Training", 0.0)
    model = fit(dataset, options, statistics)
    for index, fold in enumerate(folds, 1):
        report(f"Testing on unseen data, fold {index} of {len(folds)}", index / (len(folds) + 1))
        outcomes += run_model(fit(fold.train, options, statistics), fold.test)
    report("Done", 1.0)
    settings = {**model.settings, "validation": fold_of_trials(dataset)[1]}
    notes = (*(fault.message for fault in miswiring(dataset, model, options)), *model.notes)
    return replace(model, settings=settings, notes=notes, quality=assess(outcomes, model)), outcomes
