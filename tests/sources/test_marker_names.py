"""Which markers `--classes` means."""

import json
from dataclasses import replace

import numpy as np
import pytest

from bci_stream import BciError, Marker, adapt, decode, read, train
from bci_stream.decoding.model import class_of
from bci_stream.training.train import prepare
from tests.helpers import as_epochs, cued_session, noise, quick_fit, resting, right_share
from tests.writers import write_eeglab_epochs

SESSION = cued_session(3, trials=12)
RECORDS = {
    "json": lambda n, side: json.dumps({"event": "cue", "trial": n, "label": side, "t": 1.5 * n}),
    "nested": lambda n, side: json.dumps({"cue": {"hand": side, "index": n}}),
    "python": lambda n, side: str({"trial": n, "label": side}),
    "pairs": lambda n, side: f"trial={n};label={side}",
    "spaced": lambda n, side: f"Comment/label={side} trial={n}",
}


def named(session, name, first=0):
    markers = (replace(marker, name=name(n, marker.name)) for n, marker in enumerate(session.markers, first))
    return replace(session, markers=tuple(markers))


@pytest.mark.parametrize("record", RECORDS.values(), ids=RECORDS)
def test_the_values_in_a_record_are_found(record):
    dataset = prepare([named(SESSION, record)], "left,right")
    assert dataset.markers == {"left": "left", "right": "right"}
    assert (dataset.labels == prepare([SESSION], "left,right").labels).all()


def test_a_model_knows_records_with_other_running_numbers(hold_model):
    later = named(SESSION, RECORDS["json"], first=100)
    assert list(decode(hold_model, later, cued=True)) == list(decode(hold_model, SESSION, cued=True)) != []
    assert len(list(decode(hold_model, later, cued=True, cues=["cue"]))) == 12
    assert adapt(hold_model, [later], prior="none").statistics.trials == 42


def test_a_running_number_is_no_code():
    coded = named(SESSION, lambda n, side: f"trial={n},code={1 + (side == 'right')}")
    assert (prepare([coded], "1=left,2=right").labels == prepare([SESSION], "left,right").labels).all()


@pytest.mark.parametrize("name", [lambda n, side: f"{side}/after/left", lambda n, side: f"label={side};last=left"])
def test_a_marker_that_answers_to_two_classes_is_refused(name):
    with pytest.raises(BciError, match="matches both left and right"):
        prepare([named(SESSION, name)], "left,right")


def test_a_key_settles_which_value_counts():
    twice = named(SESSION, lambda n, side: f"label={side};last=left")
    assert (
        prepare([twice], "label=left=left,label=right=right").labels == prepare([SESSION], "left,right").labels
    ).all()


def test_a_cue_and_its_end_are_not_two_trials():
    events = ("cue", 0), ("end", 4)
    markers = [Marker(m.time_s + at, f"event={kind};side={m.name}") for m in SESSION.markers for kind, at in events]
    both = replace(SESSION, markers=tuple(markers))
    with pytest.raises(BciError, match="--classes cue/left=left"):
        prepare([both], "left,right")
    assert len(prepare([both], "cue/left=left,cue/right=right").labels) == 12


def test_an_eeglab_epoch_is_named_by_its_event_at_time_zero(tmp_path, hold_model):
    sides = ["T1", "T2"] * 5
    events = [[(-0.5, "fix"), (0.0, own), (1.0, "T0"), (1.9, "T2")][: 3 + n % 3] for n, own in enumerate(sides)]
    epochs = noise(30).reshape(10, 750, 3)
    recording = read(write_eeglab_epochs(tmp_path / "a.set", epochs, 250, ("C3", "Cz", "C4"), -1.0, events))
    assert [marker.name for marker in recording.markers] == sides

    as_once_named = {"fix/T1/T0": "left", "fix/T2/T0": "right"}
    assert prepare([recording], as_once_named).markers == {"T1": "left", "T2": "right"}
    older = replace(hold_model, markers=as_once_named)
    assert [class_of(older, name) for name in ("T1", "T2", "T0")] == ["left", "right", None]


@pytest.mark.parametrize("name", ["rest", "Idle"])
def test_a_class_called_rest_is_rest(name):
    pauses = [Marker(marker.time_s + 4, "T0", 4.0) for marker in SESSION.markers]
    annotated = replace(SESSION, markers=tuple(sorted([*SESSION.markers, *pauses], key=lambda marker: marker.time_s)))
    dataset = prepare([annotated], f"T0={name},left,right")
    assert (dataset.classes, len(dataset.labels)) == (("left", "right"), 12)
    assert "Taken as rest, which is no class and gives no command: T0." in dataset.notes
    with pytest.raises(BciError, match="only rest"):
        prepare([annotated], f"T0={name}")
    assert train([], f"left,right,{name}", rest=[resting(1)]).classes == ("left", "right")


def test_epochs_of_rest_teach_a_switch(tmp_path):
    session = cued_session(1, trials=20, gap_s=12, classes=("left", "left"))
    pauses = [Marker(marker.time_s + 8.5, "rest") for marker in session.markers]
    both = replace(session, markers=tuple(sorted([*session.markers, *pauses], key=lambda marker: marker.time_s)))
    epochs = read(as_epochs(both, tmp_path / "a.npz", -1, 5.5))
    assert np.sum([piece.idle for piece in prepare([epochs], "left,rest").pieces]) == 20
    model = quick_fit(epochs, "left,rest", prior="none")
    assert model.classes == ("left",)
    assert right_share(model, cued_session(2, classes=("left", "left"))) > 0.8
