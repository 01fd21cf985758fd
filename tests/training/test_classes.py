"""More than two classes, under any of their names, executed or imagined."""

import json

import numpy as np
import pytest

from bci_stream import adapt, load, train
from bci_stream.core.class_names import meaning
from bci_stream.core.montage import MOTOR
from bci_stream.training.default.prior.file import load_prior
from bci_stream.training.default.prior.fitting import Person, pool, summarize
from bci_stream.training.train import prepare
from bci_stream.training.validation.choices import HeldOutTrials, advice_on_classes, attempts_per_command
from tests.helpers import cued_session, invoke, quick_fit, resting, right_share, save_fif, with_samples

THREE = ("left", "right", "feet")


@pytest.mark.parametrize(
    ("movement", "names"),
    [
        ("left", ["Left", "left_hand", "Left Fist", "LeftHand", "LH"]),
        ("right", ["right_hand", "right-hand", "hand_right"]),
        ("feet", ["feet", "foot", "both_feet", "right_foot"]),
        ("both", ["both", "hands", "both_hand", "both hands", "both_fists"]),
    ],
)
def test_the_usual_names(movement, names):
    assert set(map(meaning, names)) == {movement}


def test_what_the_prior_knows_of_a_set_of_classes():
    prior = load_prior("auto")
    assert prior.known(["right_hand", "tongue", "feet", "right_hand_open"]) == [True, False, True, False]
    assert prior.known(["left_foot", "right_foot"]) == [False, False]
    assert prior.population(MOTOR, ["extension", "flexion"]).contrasts is None
    three, turned = (prior.population(MOTOR, own).contrasts for own in (THREE, ("feet", "right_hand", "left_hand")))
    assert three == pytest.approx(turned[::-1])
    assert three.sum(axis=0) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("classes", [THREE, ("feet", "right")])
def test_any_subset_starts_without_calibration(classes):
    model = train([], classes, rest=[resting(1)])
    assert right_share(model, cued_session(2, 12, classes=classes), cued=True) >= 0.8
    assert (model.quality is None) == any("no figures" in note for note in model.notes) == (classes != THREE)


def test_the_figures_to_expect_fall_with_more_classes_and_with_imagery():
    two, three, four = (train([], own, rest=[resting(1)]).quality for own in (THREE[:2], THREE, (*THREE, "hands")))
    imagined = train([], THREE, rest=[resting(1)], imagined=True).quality
    assert two.accuracy > three.accuracy > four.accuracy
    assert imagined.accuracy < three.accuracy


def test_the_prior_serves_beside_a_class_that_it_does_not_know():
    classes = ("left", "right", "extension")
    model = quick_fit(cued_session(1, 21, classes=classes), classes)
    assert "with the prior" in model.settings["classifier"]
    assert right_share(model, cued_session(2, 12, classes=classes), cued=True) >= 0.8


def test_the_level_of_a_run_stays_out_of_a_priors_contrasts():
    hands, feet = cued_session(1, 20), cued_session(2, 20, classes=("feet", "feet"))
    louder_on_the_left = with_samples(feet, feet.samples() * np.where(np.array(MOTOR) == "C3", 1.5, 1))
    plain, changed = (
        summarize(Person(prepare([hands, run], THREE)), MOTOR).contrasts for run in (feet, louder_on_the_left)
    )
    assert np.linalg.norm(changed - plain) < 0.5 * np.linalg.norm(plain)


def test_people_who_lack_a_class_still_count_for_the_others():
    with_feet, without = (
        summarize(Person(prepare([cued_session(seed, 18, classes=own)], own)), MOTOR)
        for seed, own in enumerate((THREE, THREE[:2]))
    )
    both, alone = pool([with_feet, without], MOTOR, THREE), pool([without], MOTOR, THREE[:2])
    assert both.contrasts[:2].sum(axis=0) == pytest.approx(0, abs=1e-5)
    assert 2 * both.contrasts[0, :4] - alone.contrasts[0, :4] == pytest.approx(
        pool([with_feet, with_feet], MOTOR, THREE).population(MOTOR, THREE[:2]).contrasts[0, :4], abs=1e-4
    )


def test_imagined_is_kept_by_a_model_and_its_successors(tmp_path):
    rest, out = save_fif(resting(1), tmp_path / "rest_raw.fif"), tmp_path / "model.npz"
    invoke("train", "--rest", rest, "--classes", "left,right", "--imagined", "-o", out)
    assert json.loads(invoke("inspect", out, "--json"))["settings"]["movements"] == "imagined"
    again = adapt(load(out), rest=[resting(2)])
    assert again.is_imagined
    assert again.quality == load(out).quality != train([], "left,right", rest=[resting(1)]).quality


def trials_taken_for(confusion, sureness=0.9):
    classes = len(confusion)
    pairs = [(true, said) for true, row in enumerate(confusion) for said, count in enumerate(row) for _ in range(count)]
    labels, said = np.array(pairs).T
    probabilities = np.full((len(labels), classes), (1 - sureness) / classes)
    probabilities[np.arange(len(labels)), labels] *= 1.01
    probabilities[np.arange(len(labels)), said] += sureness
    return HeldOutTrials(labels, probabilities / probabilities.sum(axis=1, keepdims=True))


def test_advice_names_the_confused_pair_and_a_class_that_only_costs():
    confused, drop = advice_on_classes(trials_taken_for([[15, 0, 5], [0, 16, 4], [8, 6, 6]]), THREE)
    assert "left and feet, in 13 of their 40 trials" in confused
    assert "Leave feet out" in drop
    assert "100 % in place of 62 %" in drop
    assert len(advice_on_classes(trials_taken_for([[19, 1, 0], [0, 20, 0], [0, 0, 20]]), THREE)) == 1
    assert advice_on_classes(trials_taken_for([[15, 5], [5, 15]]), THREE[:2]) == []


def test_the_weaker_the_trials_the_more_attempts_and_at_chance_none_will_do(hold_model):
    sure, weak = (trials_taken_for([[24, 0], [0, 24]], sureness) for sureness in (0.99999, 0.6))
    assert attempts_per_command(sure, hold_model) == 1
    assert 2 < attempts_per_command(weak, hold_model) < 8
    assert attempts_per_command(weak._replace(labels=np.arange(48) % 2), hold_model) is None


def test_the_verdict_of_a_weak_performer_speaks_of_attempts():
    session = cued_session(3, 20, strength=0.0)
    assert "will not give sure commands" in train([session], "left,right", prior="none").quality.summary
