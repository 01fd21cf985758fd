import json
from datetime import datetime

import numpy as np
import pytest

from bci_stream import adapt, load, read, train
from bci_stream.participants.scores import Attempt, Score
from bci_stream.training.miswiring import cap_faults, looks_mirrored
from bci_stream.training.options import Options
from bci_stream.training.train import fit, prepare
from tests.helpers import (
    FISTS,
    commands,
    cued_session,
    invoke,
    offline,
    only,
    physionet,
    quick_fit,
    resting,
    save_fif,
    with_samples,
)

SWAPPED = "left=right,right=left"
OTHER_HAND = {"left": "right", "right": "left"}
EIGHT = ("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CPz", "CP4")


def test_exchanged_markers_cost_no_accuracy_even_after_adapting(tmp_path):
    session, unseen = cued_session(1, trials=14), only(cued_session(2, trials=10), *EIGHT)
    quick_fit(session, SWAPPED).save(tmp_path / "swapped.npz")
    models = quick_fit(session, "left,right"), load(tmp_path / "swapped.npz")
    assert [model.statistics.sides_swapped for model in models] == [False, True]
    rest = [only(resting(3), *EIGHT)]
    right, swapped = (commands(offline(adapt(model, rest=rest), unseen)) for model in models)
    assert swapped == [OTHER_HAND[label] for label in right]
    assert len(right) > 5


@pytest.mark.parametrize("prior", ["auto", "none"])
def test_evaluate_warns_of_a_mirrored_cap(tmp_path, prior):
    session = only(cued_session(1, trials=12), *EIGHT)
    mirrored = with_samples(session, session.samples()[:, [1, 0, 4, 3, 2, 7, 6, 5]])
    path = save_fif(mirrored, tmp_path / "a_raw.fif")
    found = json.loads(invoke("evaluate", path, "--classes", "left,right", "--prior", prior, "--json"))
    (warning,) = [own["message"] for own in found["warnings"] if own["kind"] in ("sides", "layout")]
    assert all(words in warning for words in ("Left and right look swapped", "markers", "mirrored"))
    assert warning in found["notes"]


def test_a_start_from_rest_says_that_the_names_do_not_fit():
    rest = resting(1)
    shuffled = with_samples(rest, np.random.default_rng(0).permutation(rest.samples(), axis=1))
    assert any("names do not fit" in note for note in train([], "left,right", rest=[shuffled]).notes)
    assert not any("names do not fit" in note for note in train([], "left,right", rest=[rest]).notes)


@pytest.mark.parametrize(("wrong", "right", "warns"), [(9, 1, True), (6, 0, True), (7, 3, False), (0, 0, False)])
def test_a_practice_run_that_names_the_other_hand_says_so(wrong, right, warns):
    trials = [Attempt("left", "right")] * wrong + [Attempt("right", "right")] * right + [Attempt("left", None)]
    score = Score(datetime.now(), "model.npz", ("left", "right"), "sure", False, False, tuple(trials))
    assert ("Left and right look swapped" in score.warning) == warns


def test_a_real_persons_exchanged_markers_are_noticed(data):
    run = [read(physionet(data, 7, 3)[0])]
    assert [looks_mirrored(prepare(run, classes), Options()) for classes in (FISTS, "T1=right,T2=left")] == [
        False,
        True,
    ]


@pytest.mark.parametrize("day", ["austin4-gel", "austin4-dry", "austin6-gel", "austin6-dry"])
def test_the_oddities_of_another_labs_caps_are_found(data, day):
    dataset = prepare([read(data / "labs" / day / f"run{n}.edf") for n in (1, 2)], "left,right")
    kinds = [fault.kind for fault in cap_faults(dataset, dataset.eeg)]
    assert kinds == (["layout"] if day.endswith("dry") else [])
    assert fit(dataset, Options()).statistics.sides_swapped == day.endswith("gel")
