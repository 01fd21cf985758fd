"""Model format 1. It is released, so its keys never change."""

from typing import Any

from bci_stream.core.schema import (
    ARRAY,
    FLAG,
    INTEGER,
    NUMBER,
    SPAN,
    TEXT,
    TEXT_MAP,
    TEXTS,
    Attribute,
    Items,
    Maybe,
    OneOf,
    Record,
    Word,
)
from bci_stream.decoding.banks.bank_hmm import BankHmm
from bci_stream.decoding.banks.classifier import Bank, ClassifierModel
from bci_stream.decoding.banks.detector import DetectorModel
from bci_stream.decoding.pipeline import Pipeline
from bci_stream.decoding.quality import Quality
from bci_stream.features.baseline import Baseline
from bci_stream.features.filters import Filters
from bci_stream.features.frames import Framing
from bci_stream.features.gate import Gate
from bci_stream.features.rhythm import Rhythm
from bci_stream.features.slow import Slow
from bci_stream.features.spectral import Spectral
from bci_stream.hmm.drift import Drift
from bci_stream.hmm.emissions import Gaussian, Linear
from bci_stream.hmm.fusion import Fusion

FRAMING = Record(Framing, rate=NUMBER, window_samples=INTEGER, hop_samples=INTEGER)
FILTERS = Record(Filters, bands=Items(SPAN), sections=ARRAY)
GATE = Record(Gate, filters=FILTERS, whitener=ARRAY, typical=ARRAY, limits=ARRAY, hold_frames=INTEGER)
STAGE = OneOf(
    Rhythm=Record(Rhythm, filters=FILTERS, whiteners=ARRAY),
    Slow=Record(Slow, filters=FILTERS, bins=INTEGER, whitener=ARRAY),
    Spectral=Record(
        Spectral,
        derivation=ARRAY,
        kind=Word("fft", "ar", "cepstrum", "reflection"),
        band=SPAN,
        window_s=NUMBER,
        deltas=FLAG,
        filters=Maybe(FILTERS),
    ),
)
EMISSION = OneOf(
    Gaussian=Record(Gaussian, means=ARRAY, variances=ARRAY, first=INTEGER),
    Linear=Record(Linear, weights=ARRAY, bias=ARRAY),
)
BASELINE = Record(Baseline, centre=ARRAY, share=ARRAY, step=NUMBER)
DRIFT = Record(Drift, expected=ARRAY, step=NUMBER, limit=NUMBER)
DETECTOR = Record(
    DetectorModel,
    emission=EMISSION,
    scale=NUMBER,
    transitions=ARRAY,
    phases=Attribute("phase_groups", ARRAY),
    moving=ARRAY,
    threshold=NUMBER,
    refractory_frames=INTEGER,
    drift=Maybe(DRIFT),
    baseline=Maybe(BASELINE),
)
CLASSIFIER = Record(
    ClassifierModel,
    banks=Items(Record(Bank, emission=EMISSION, transitions=ARRAY, stride=INTEGER, timing=Maybe(ARRAY))),
    fusion=Record(Fusion, rule=Word("sum", "max", "vote", "best"), weights=ARRAY, best=INTEGER),
    lookback_frames=INTEGER,
    deadline_frames=INTEGER,
    trial_span_s=SPAN,
    sharpness=Attribute("inverse_temperature", NUMBER),
    early_confidence=NUMBER,
    confidence=NUMBER,
    baseline=Maybe(BASELINE),
)
QUALITY = Record(
    Quality,
    verdict=Word("good", "fair", "chance"),
    summary=TEXT,
    advice=TEXTS,
    trials=INTEGER,
    accuracy=Maybe(NUMBER),
    accuracy_interval=Maybe(SPAN),
    chance=Maybe(NUMBER),
    p_value=Maybe(NUMBER),
    hit_rate=NUMBER,
    false_per_min=NUMBER,
    rest_false_per_min=Maybe(NUMBER),
    rest_s=NUMBER,
    delay_s=Maybe(NUMBER),
    right_commands=NUMBER,
    command_precision=Maybe(NUMBER),
)


def _migrate_pipeline(detector: DetectorModel, classifier: ClassifierModel | None, **others: Any) -> Pipeline:
    """The detector and the classifier become an `Hmm` that knows only the fast pace."""
    return Pipeline(hmm=BankHmm(detector, classifier, sure_frames=None), **others)


MODEL = Record(
    dict,
    channels=TEXTS,
    inputs=TEXTS,
    classes=TEXTS,
    markers=TEXT_MAP,
    settings=TEXT_MAP,
    notes=TEXTS,
    simulated=FLAG,
    quality=Maybe(QUALITY),
    _parts=Attribute(
        "pipeline",
        Record(
            _migrate_pipeline,
            framing=FRAMING,
            stages=Items(STAGE),
            gate=GATE,
            roughness_uv=NUMBER,
            detector=DETECTOR,
            classifier=Maybe(CLASSIFIER),
            hit_span_s=SPAN,
        ),
    ),
    _fingerprints=Attribute("fingerprints", TEXTS),
)
