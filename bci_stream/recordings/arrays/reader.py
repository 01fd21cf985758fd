"""Which layout a file of variables has."""

from pathlib import Path

from bci_stream.core.errors import listing
from bci_stream.core.npz import member_names
from bci_stream.recordings.arrays import layouts
from bci_stream.recordings.arrays.labels import named_labels
from bci_stream.recordings.arrays.plain import read_plain
from bci_stream.recordings.arrays.variables import Struct, Unsettled, flattened, load, structs, texts
from bci_stream.recordings.epochs import is_our_archive, read_epochs
from bci_stream.recordings.table import ArrayHints, ReadOptions, Table

_EEGLAB_FIELDS = {"data", "srate", "nbchan", "pnts", "chanlocs"}


def read_array_file(path: Path, options: ReadOptions) -> Table:
    if path.suffix.lower() == ".npz" and is_our_archive(member_names(path)):
        table = read_epochs(path, options)
        if options.arrays != ArrayHints():
            table.notes.append(f"{path.name} says what its arrays are, so the flags about them were not used.")
        return table
    stored = load(path)
    return _in_a_known_layout(path, stored, options) or read_plain(path, flattened(stored), options)


def _in_a_known_layout(path: Path, stored: Struct, options: ReadOptions) -> Table | None:
    wanted = options.arrays.data
    inside = {name: own for name, own in structs(stored) if not wanted or f"{name}.".startswith(f"{wanted}.")}
    if runs := [run for own in inside.values() if layouts.is_bnci(own) for run in layouts.bnci_runs(own)]:
        return layouts.read_bnci(path.name, runs, options)
    fieldtrip = {name: own for name, own in inside.items() if layouts.is_fieldtrip(own)}
    if len(fieldtrip) > 1:
        raise Unsettled(f"{path.name} holds several of FieldTrip's sets: {listing(fieldtrip)}. Name one with --data.")
    for struct in fieldtrip.values():
        named = named_labels(options.arrays.labels, flattened(stored), path.name) if options.arrays.labels else {}
        return layouts.read_fieldtrip(path.name, struct, next(map(texts, named.values()), None))
    if any(inside.get(name, {}).keys() >= _EEGLAB_FIELDS for name in ("", "EEG")):
        from bci_stream.recordings.vendors.mne_files import read_mne

        return read_mne(path, options)
    return None
