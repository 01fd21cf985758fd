"""The labels of a plain array: one of its file's variables, or a file of their own."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import BciError, listing
from bci_stream.core.limits import MAX_CLASSES
from bci_stream.recordings.arrays.variables import Unsettled, called, flattened, inventory, last_name, load, texts
from bci_stream.recordings.table import ARRAY_SUFFIXES
from bci_stream.recordings.text.delimited import Sheet

NO_LABELS = "none"
_LIKE_LABELS = r"y.{0,5}|.*(label|class|target|cue|marker|trig|cond|stim|event|type).*"
_CHANNEL_NAMES = r".*(chan|clab|electrode|sensor).*|ch(names?|labels?)?"


def channel_lists(variables: Mapping[str, Array]) -> dict[str, list[str]]:
    """Texts that are all different, and are called as names of channels are; or, failing those, as labels."""
    lists = {name: texts(value) for name, value in variables.items() if value.dtype.kind == "U" and value.ndim == 1}
    lists = {name: own for name, own in lists.items() if len(set(own)) == len(own)}
    named_so = {name: own for name, own in lists.items() if re.fullmatch(_CHANNEL_NAMES, last_name(name))}
    return named_so or {name: own for name, own in lists.items() if last_name(name) in ("label", "labels")}


def label_lists(variables: Mapping[str, Array]) -> dict[str, Array]:
    """Each variable that can be labels: a few values that repeat, perhaps one-hot, or MNE's array of events."""
    of_channels = {*channel_lists(variables), *called(variables, _CHANNEL_NAMES)}
    found = {}
    for name, value in variables.items():
        labels = as_labels(value)
        if labels is None or len(labels) < 2 or name in of_channels:
            continue
        is_whole = labels.dtype.kind != "f" or np.all(np.nan_to_num(labels) % 1 == 0)
        kinds = len(np.unique(labels))
        repeats = 1 < kinds < len(labels) or re.fullmatch("y|labels?", last_name(name))
        if is_whole and repeats and kinds <= 4 * MAX_CLASSES:
            found[name] = labels
    return found


def as_labels(value: Array) -> Array | None:
    if value.ndim < 2:
        return np.ravel(value)
    if value.ndim > 2 or value.dtype.kind == "U":
        return None
    rows = value if value.shape[0] >= value.shape[1] else value.T
    if rows.shape[1] <= MAX_CLASSES and np.isin(rows, (0, 1)).all() and np.all(rows.sum(axis=1) == 1):
        return rows.argmax(axis=1) + 1
    is_events = value.shape[1] == 3 and value.dtype.kind in "iu" and not value[:, 1].any()
    return value[:, 2] if is_events else None


def named_labels(wanted: str, variables: Mapping[str, Array], name: str) -> dict[str, Array]:
    """What `--labels` names, under that name; or nothing for `none`."""
    if wanted.lower() == NO_LABELS:
        return {}
    if wanted in variables:
        if (labels := as_labels(variables[wanted])) is None:
            raise Unsettled(f"{wanted} in {name} is no list of labels. Give --labels another variable.")
        return {wanted: labels}
    if not Path(wanted).is_file():
        raise Unsettled(f"--labels {wanted} is no file, and no variable of {name}, which has: {inventory(variables)}.")
    return _from_file(Path(wanted))


def labels_beside(path: Path) -> dict[str, Array]:
    """A .npy file holds one array, so `X_train.npy` may have its labels in `y_train.npy`, and so on."""
    stem = path.stem
    ends = r"(?<![a-z])(x|data|epochs|eeg|signals?)(?![a-z])"
    stems = {f"{stem}_labels", *(re.sub(ends, word, stem, flags=re.IGNORECASE) for word in ("y", "Y", "labels"))}
    found = [path.with_stem(own) for own in sorted(stems - {stem}) if path.with_stem(own).is_file()]
    return _from_file(found[0]) if found else {}


def choose_labels(lists: Mapping[str, Array], lengths: Collection[int], name: str) -> str | None:
    """The one of a fitting length. Among several, the one that is called as labels are."""
    fitting = {own: labels for own, labels in lists.items() if len(labels) in lengths}
    likely = called(fitting, _LIKE_LABELS) or fitting
    if len(likely) > 1:
        raise Unsettled(f"In {name}, the labels could be any of {listing(fitting)}. Name one with --labels.")
    return next(iter(likely), None)


def _from_file(path: Path) -> dict[str, Array]:
    if path.suffix.lower() in ARRAY_SUFFIXES:
        variables = flattened(load(path))
        lists = {own: labels for own, value in variables.items() if (labels := as_labels(value)) is not None}
        longest = max(map(len, lists.values()), default=0)
        chosen = choose_labels(lists, [longest], path.name)
        if chosen is None:
            raise BciError(f"{path} holds no list of labels, only {inventory(variables)}. Give --labels another.")
        return {path.name: lists[chosen]}
    return {path.name: np.array([cell for _, cells in Sheet.open(path, None).rows() for cell in cells if cell])}
