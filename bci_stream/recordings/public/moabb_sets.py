"""The continuous runs of MOABB's public data sets. MOABB downloads them once, into MNE's data folder."""

import contextlib
import difflib
import inspect
import os
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import mne
import numpy as np

from bci_stream.core.arrays import Array
from bci_stream.core.errors import BciError, first_line, listing
from bci_stream.recordings.public.moabb_names import MoabbName
from bci_stream.recordings.recording import Recording, assemble, description_of
from bci_stream.recordings.table import ReadOptions
from bci_stream.recordings.vendors.mne_files import table_of

NEEDS_MOABB = 'Public data sets need MOABB. Install it with: pip install "moabb>=1.7.2"'
_KINDS = ("executed", "imagined")
"""A set that has both kinds of movement takes these as keywords, and we take them in place of a session."""
_PROVIDER = "MOABB_DOWNLOAD_PROVIDER"
_ZERO_IS_MISSING = ("Ofner2017",)
"""Their loaders write 0 for NaN, which on a DC-coupled channel is a step of millivolts."""


def read_runs(name: MoabbName, options: ReadOptions) -> list[Recording]:
    """Each marker has the name of one of the set's classes, and covers the set's task interval."""
    dataset, kind, session = open_dataset(name, options.imagined)
    sessions = _load(dataset, name)
    chosen = _choose(sessions, session, "session", name)
    notes = _notes(name, kind, list(chosen))
    runs = []
    for session_name, raws in chosen.items():
        for run_name, raw in _choose(raws, name.run, "run", name).items():
            title = name._replace(session=kind or session_name, run=run_name)
            runs.append(_recording(raw, dataset, str(title), notes, options))
    return runs


def dataset_class(name: str) -> Any:
    """By the name of MOABB's class. Case and punctuation do not count."""
    try:
        from moabb.datasets.utils import dataset_dict
    except ImportError as error:
        raise BciError(NEEDS_MOABB) from error

    known = {_plain(own): own for own in dataset_dict}
    if _plain(name) not in known:
        similar = [known[own] for own in difflib.get_close_matches(_plain(name), known, 4)]
        remedy = f"Did you mean {listing(similar)}?" if similar else "Name a class of moabb.datasets."
        raise BciError(f"MOABB has no data set {name}. {remedy}")
    return dataset_dict[known[_plain(name)]]


def _plain(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower())


def open_dataset(name: MoabbName, imagined: bool) -> tuple[Any, str, str]:
    """The set, the kind of movement if it has both, and the session that is still to be chosen.

    Executed and imagined runs are never mixed. Where MOABB would give both, the executed ones are taken.
    """
    make = dataset_class(name.dataset)
    keywords = inspect.signature(make).parameters
    kind = ""
    session = name.session
    if all(own in keywords for own in _KINDS):
        kind = "executed" if keywords["executed"].default and not imagined else "imagined"
        if asked := [own for own in _KINDS if own[:5] in session.lower()]:  # also MOABB's own, such as 0execution
            kind, session = asked[0], ""
    try:
        dataset = make(**{own: own == kind for own in _KINDS if kind})
    except (TypeError, ValueError) as error:
        raise BciError(
            f"{name.dataset} needs further settings: {first_line(error)}. Load it in Python, for Recording.from_mne."
        ) from error
    if dataset.paradigm != "imagery":
        raise BciError(f"{name.dataset} is a {dataset.paradigm} data set, with no movements. Choose one of imagery.")
    return dataset, kind, session


def _load(dataset: Any, name: MoabbName) -> dict[str, dict[str, Any]]:
    """MNE's `Raw` by session and run. MOABB shows the download's progress on standard error."""
    subjects = {str(own): own for own in dataset.subject_list}
    subject = subjects.get(name.subject, subjects.get(name.subject.lstrip("0")))
    if subject is None:
        first, *_, last = (*subjects, *subjects)
        raise BciError(f"{name.dataset} has no subject {name.subject}. Choose one from {first} to {last}.")
    import requests

    for provider in _providers(dataset):
        try:
            with _downloading_from(provider), warnings.catch_warnings(action="ignore"), mne.use_log_level("error"):
                return dict(dataset.get_data([subject])[subject])
        except MemoryError:
            raise
        except (requests.ConnectionError, requests.Timeout, ConnectionError, TimeoutError) as error:
            raise BciError(
                f"Cannot download {name}: there is no connection to its host. "
                f"Go online, or copy MOABB's files of it into {_cache()}."
            ) from error
        except Exception as error:  # each set has a loader of its own, and a downloader behind that
            failure = error
    raise BciError(
        f"MOABB cannot load {name}: {first_line(failure)}. Try again later, or delete its damaged files in {_cache()}."
    ) from failure


def _cache() -> str:
    return str(mne.get_config("MNE_DATA") or "MNE's data folder")


def _providers(dataset: Any) -> list[str]:
    """The set's own host first, unless the user has chosen otherwise or has files from MOABB's mirror.

    Offline, MOABB would ask its mirror for most of a minute, even with all files in its cache.
    """
    from moabb import get_download_provider
    from moabb.datasets.download import nemar_store

    if mne.get_config(_PROVIDER) or dataset.nemar_id is None:
        return [get_download_provider()]
    try:
        has_mirrored_files = (nemar_store(dataset.code, dataset.nemar_id) / "sourcedata").is_dir()
    except OSError as error:
        raise BciError(
            f"Cannot use {_cache()} for MOABB's files. Create it, or set MNE_DATA to another folder."
        ) from error
    return ["auto"] if has_mirrored_files else ["upstream", "auto"]


@contextlib.contextmanager
def _downloading_from(provider: str) -> Iterator[None]:
    before = os.environ.get(_PROVIDER)
    os.environ[_PROVIDER] = provider
    try:
        yield
    finally:
        del os.environ[_PROVIDER]
        if before is not None:
            os.environ[_PROVIDER] = before


def _choose(offered: dict[str, Any], wanted: str, what: str, name: MoabbName) -> dict[str, Any]:
    """All, or the one that has this name. MOABB's names begin with a number, which will do."""
    chosen = {own: value for own, value in offered.items() if wanted in ("", own, re.sub(r"\D.*", "", own))}
    if not chosen:
        raise BciError(f"{name} names no {what} of that subject. Choose from {listing(offered)}.")
    return chosen


def _notes(name: MoabbName, kind: str, sessions: list[str]) -> list[str]:
    person = name.whole_subject
    if kind and not name.session:
        other = _KINDS[1 - _KINDS.index(kind)]
        return [f"{person} gives the {kind} movements. For the {other} ones, name {person}/{other}."]
    if len(sessions) > 1:
        return [f"{person} gives all its sessions: {listing(sessions)}. For one, name {person}/{sessions[0]}."]
    return []


def _recording(raw: Any, dataset: Any, title: str, notes: list[str], options: ReadOptions) -> Recording:
    table = table_of(raw, title)
    table.reads_triggers = False  # MOABB has made the annotations from them
    table.simulated = dataset.code.startswith("Fake")
    if dataset.code in _ZERO_IS_MISSING:
        as_loaded = table.fetch
        table.fetch = lambda start, stop: _zeros_as_missing(as_loaded(start, stop))
    recording = assemble(title, table, options)

    person = "/".join(title.split("/")[:2])
    said_once = tuple(note.replace(title, person) for note in (*notes, *recording.notes))
    description = replace(description_of(recording), tasks=tuple(dataset.event_id), notes=said_once)
    return replace(recording, notes=said_once, _description=description)


def _zeros_as_missing(values: Array) -> Array:
    return np.where(values == 0, np.nan, values)
