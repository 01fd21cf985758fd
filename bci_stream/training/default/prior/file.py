"""What prior files hold, written out for each format version."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from bci_stream.core.arrays import Array
from bci_stream.core.errors import require
from bci_stream.core.files import bundled
from bci_stream.core.schema import ARRAY, FLAG, INTEGER, NUMBER, SPAN, TEXT, TEXTS, Items, Keys, Maybe, Record
from bci_stream.core.storage import FileFormat
from bci_stream.decoding.formats import model_v3
from bci_stream.decoding.formats.phase_means import before_running_means
from bci_stream.training.default.prior.population import ExpectedFigures, Prior, UncalibratedStart

SHIPPED = "physionet-prior.npz"
SHIPPED_IMAGINED = "physionet-imagined-prior.npz"


def _migrate_means(**stored: Any) -> Prior:
    prior = Prior(**stored)
    start = prior.start
    if start is None:
        return replace(prior, phases=before_running_means(prior.phases))
    means = before_running_means(prior.phases + start.between, start.phase_edges_s)
    return replace(prior, phases=means - means[0], start=replace(start, between=means[0]))


def _migrate_v1(phases: Array, covariance: Array, contrasts: Array, brisk: bool, **others: Any) -> Prior:
    """Format 1 knew one phase of onset, and a rebound as long as the first two phases after the movement.

    `brisk` is ignored. Phases now count from the movement's end, so any hold fits.
    """
    require(phases.shape[:1] == (4,) and contrasts.shape[1:2] == (2,), "its arrays do not fit its channels")
    rest, onset, hold, rebound = range(4)
    during, after = range(2)
    return _migrate_means(
        phases=phases[[rest, onset, onset, hold, rebound, rebound]],
        phase_covariance=covariance,
        contrasts=contrasts[:, [during, during, during, after, after]],
        class_covariance=covariance,
        directions=None,
        **others,
    )


_V1 = Record(
    _migrate_v1,
    channels=TEXTS,
    classes=TEXTS,
    brisk=FLAG,
    people=INTEGER,
    credit=TEXT,
    phases=ARRAY,
    covariance=ARRAY,
    contrasts=ARRAY,
    eyes_closed=Maybe(ARRAY),
    fingerprints=TEXTS,
)
_V2 = Record(
    _migrate_means,
    channels=TEXTS,
    classes=TEXTS,
    people=INTEGER,
    credit=TEXT,
    phases=ARRAY,
    phase_covariance=ARRAY,
    contrasts=ARRAY,
    class_covariance=ARRAY,
    directions=Maybe(ARRAY),
    eyes_closed=Maybe(ARRAY),
    fingerprints=TEXTS,
)
_EXPECTATION = Record(ExpectedFigures, sites=TEXTS, classes=INTEGER, people=INTEGER, quality=model_v3.QUALITY)
_START = Record(
    UncalibratedStart,
    between=ARRAY,
    idle=ARRAY,
    rest_offset=ARRAY,
    centres=ARRAY,
    movement_edges_s=Items(NUMBER),
    duration_s=NUMBER,
    phase_edges_s=Items(NUMBER),
    expectations=Items(_EXPECTATION),
)
_V3 = Record(_migrate_means, **_V2.keys, reference=Maybe(ARRAY), start=Maybe(_START))
_CHANGED_START: Keys = {"expectations": Items(Record(ExpectedFigures, **_EXPECTATION.keys, right_range=Maybe(SPAN)))}
_CHANGED: Keys = {"start": Maybe(Record(UncalibratedStart, **(_START.keys | _CHANGED_START)))}
_V4 = Record(Prior, **(_V3.keys | _CHANGED))
_NAMED_CLASSES: Keys = {
    "expectations": Items(Record(ExpectedFigures, **_EXPECTATION.keys, right_range=Maybe(SPAN), names=TEXTS))
}
_CHANGED_IN_V5: Keys = {"start": Maybe(Record(UncalibratedStart, **(_START.keys | _NAMED_CLASSES)))}
_V5 = Record(Prior, **(_V3.keys | _CHANGED_IN_V5))
PRIOR_FILE = FileFormat("prior", "Make one with 'bci-stream prior'.", {1: _V1, 2: _V2, 3: _V3, 4: _V4, 5: _V5})


def load_prior(choice: str | PathLike[str], imagined: bool = False) -> Prior | None:
    """From a file, `auto` for the one that ships for executed or for `imagined` movements, or `none`."""
    if choice == "none":
        return None
    shipped = bundled("models", SHIPPED_IMAGINED if imagined else SHIPPED)
    prior: Prior = PRIOR_FILE.load(shipped if choice == "auto" else Path(choice))
    return prior
