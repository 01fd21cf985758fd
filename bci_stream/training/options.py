"""What the user can choose about training."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Literal, get_args

from bci_stream.core.errors import BciError, listing
from bci_stream.core.limits import MAX_CLASSES
from bci_stream.features.spectral import FEATURE_KINDS, FeatureKind
from bci_stream.training.method_settings import DEFAULTS, MethodSettings

Method = Literal["auto", "paper", "slow", "paper+slow"]
FusionChoice = Literal["sum", "max", "vote", "best", "weighted", "single"]
METHODS: tuple[Method, ...] = get_args(Method)
FALSE_PER_MIN = 1.5
_PAPERS_FLAGS = ("features", "deltas", "fusion", "laplacian")
Progress = Callable[[str, float], None]
"""Told what is being done, and the share that is finished. It may raise to cancel the work."""


@dataclass(frozen=True)
class Options:
    method: Method = "auto"
    prior: str | PathLike[str] = "auto"
    """A prior's file, `none`, or `auto` for the one that ships."""
    false_per_min: float = FALSE_PER_MIN
    electrodes: Sequence[str] | None = None
    features: FeatureKind = "fft"
    deltas: bool = False
    fusion: FusionChoice = "sum"
    laplacian: int = 4
    imagined: bool = False
    """The movements are imagined or attempted."""
    settings: MethodSettings = DEFAULTS
    """The default method's constants. Only studies of the method itself change them."""

    def __post_init__(self) -> None:
        choices = {"method": METHODS, "features": FEATURE_KINDS, "fusion": get_args(FusionChoice)}
        for flag, allowed in {**choices, "laplacian": (0, 4, 8)}.items():
            if getattr(self, flag) not in allowed:
                raise BciError(f"--{flag} {getattr(self, flag)} is unknown. Choose from {listing(allowed)}.")
        if not 0 < self.false_per_min <= 60:
            raise BciError("--false-per-min must lie above 0 and at most at 60. Try 1.5.")
        changes_the_papers_hmm = any(getattr(self, flag) != getattr(Options, flag) for flag in _PAPERS_FLAGS)
        if self.method == "auto" and changes_the_papers_hmm:
            raise BciError("--features, --deltas, --fusion and --laplacian need the papers' HMM. Add --method paper.")
        if self.method == "slow" and self.features != "fft":
            raise BciError("The slow band has FFT features only. Leave out --features.")
        if self.method != "auto" and self.prior not in ("auto", "none"):
            raise BciError("Only --method auto uses a prior. Leave out --prior or --method.")

    @property
    def method_settings(self) -> MethodSettings:
        """`settings`, as they suit these movements."""
        return self.settings.for_imagery() if self.imagined else self.settings


def parse_classes(classes: str | Sequence[str] | Mapping[str, str]) -> dict[str, str]:
    """Marker name to class name, from `T1=left,T2=right`. A bare name maps to itself; `\\,` is a comma."""
    if isinstance(classes, str):
        pairs = [_marker_and_class(part) for part in re.split(r"(?<!\\),", classes)]
    elif isinstance(classes, Mapping):
        pairs = list(classes.items())
    else:
        pairs = [(name, name) for name in classes]
    if not pairs or not all(marker and name for marker, name in pairs):
        raise BciError("--classes has an empty name. Write it like T1=left,T2=right.")
    if len(dict(pairs)) != len(set(pairs)):
        raise BciError("--classes gives one marker two classes. Name each marker once.")
    if len({name for _, name in pairs}) > MAX_CLASSES:
        raise BciError(f"--classes names more than {MAX_CLASSES} classes, which is the limit. Train fewer.")
    return dict(pairs)


def _marker_and_class(text: str) -> tuple[str, str]:
    sides = text.replace("\\,", ",").rsplit("=", 1)
    return sides[0].strip(), sides[-1].strip()
