"""Honest probabilities, the confidence that the user asks for, and attempts that add up."""

import functools
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy import special

from bci_stream import Decoder, load, read
from bci_stream.decoding.accumulator import CARRY_S, EvidenceAccumulator
from bci_stream.decoding.temperature import TemperaturePosterior
from bci_stream.training.options import Options
from bci_stream.training.train import fit, prepare
from tests.helpers import (
    FISTS,
    FIXTURES,
    commands,
    cued_session,
    invoke,
    json_lines,
    offline,
    physionet,
    quick_fit,
    refusal,
)

EXACT = TemperaturePosterior(np.ones(1), np.ones(1))


def overconfident(true_factor, trials, seed=0):
    """Log scores whose labels follow softmax(true_factor × scores)."""
    rng = np.random.default_rng(seed)
    scores = rng.normal(0, 2.5, (trials, 2))
    return scores, (rng.random(trials) < special.softmax(true_factor * scores, axis=1)[:, 1]).astype(int)


@pytest.mark.parametrize("true_factor", [0.3, 1.0])
def test_probabilities_come_true_as_often_as_they_say(true_factor):
    accumulator = EvidenceAccumulator(TemperaturePosterior.usual(2, 0.5).given(*overconfident(true_factor, 600)))
    scores, labels = overconfident(true_factor, 6000, seed=1)
    given = [accumulator.command(own, 0.0) for own in special.softmax(scores, axis=1)]
    said = np.array([probability for _, probability in given])
    right = np.array([best for best, _ in given]) == labels
    for low, high in ((0.6, 0.75), (0.75, 1.0)):
        inside = (said > low) & (said <= high)
        assert right[inside].mean() == pytest.approx(said[inside].mean(), abs=0.04)


def test_no_run_of_attempts_gives_someone_at_chance_a_sure_command():
    accumulator = EvidenceAccumulator(
        TemperaturePosterior.usual(2, 0.5).given(*overconfident(0.0, 30)), 0.95, repeat=True
    )
    steady_error = np.array([0.999, 0.001])
    for second in range(100):
        assert accumulator.command(steady_error, 0.0) is None
        assert accumulator.carry(steady_error, second).attempts == second + 1


def test_attempts_add_up_but_for_less_than_independent_ones():
    accumulator, weak = EvidenceAccumulator(EXACT, 0.9, repeat=True), np.array([0.8, 0.2])
    assert accumulator.command(weak, 0.5) is None
    accumulator.carry(weak, 0.0)
    best, probability = accumulator.command(weak, 0.5)
    assert best == 0
    assert 0.9 < probability < 16 / 17
    assert accumulator.command(weak[::-1], 0.5) is None


def test_evidence_lasts_for_30_s():
    accumulator = EvidenceAccumulator(EXACT, 0.9, repeat=True)
    accumulator.carry(np.array([0.8, 0.2]), 10.0)
    accumulator.expire(10 + CARRY_S - 0.1)
    assert (accumulator.attempts, accumulator.carried(10 + CARRY_S + 0.1)) == (1, None)
    accumulator.expire(10 + CARRY_S + 0.1)
    assert accumulator.attempts == 0


def test_what_was_hardly_a_movement_neither_counts_nor_gives_a_command():
    accumulator, hardly = EvidenceAccumulator(EXACT, 0.9, repeat=True), np.array([0.4, 0.001])
    accumulator.carry(np.array([0.89, 0.11]), 0.0)
    assert accumulator.command(hardly, 0.0) is None
    assert (accumulator.carry(hardly, 1.0), accumulator.attempts) == (None, 1)


@pytest.fixture(scope="module")
def weak_session():
    return cued_session(5, 30, strength=0.45)


@pytest.mark.parametrize("mode", [{}, {"pace": "fast"}, {"cued": True}])
def test_a_higher_confidence_gives_fewer_commands_and_none_below_it(hold_model, weak_session, mode):
    counts = []
    for confidence in (0.55, 0.8, 0.98):
        events = offline(hold_model, weak_session, confidence=confidence, **mode)
        kinds = [own["event"] for own in events]
        assert all(own["probability"] >= confidence for own in events if own["event"] == "command")
        assert kinds.count("command") + kinds.count("undecided") == (kinds.count("movement") or 30)
        assert not any("attempts" in own for own in events)
        counts.append(kinds.count("command"))
    assert counts[0] > counts[1] > counts[2]


@pytest.fixture(scope="module")
def one_wish():
    return cued_session(6, 24, strength=0.5, classes=("left", "left"))


@functools.cache
def model_of_a_person(strength):
    return quick_fit(cued_session(1, 40, strength=strength), "left,right", prior="none")


@pytest.mark.parametrize("cued", [False, True])
def test_someone_who_is_hardly_above_chance_gets_no_wrong_command(one_wish, cued):
    model = model_of_a_person(strength=0.5)
    assert "right" in commands(offline(model, one_wish, cued=cued))
    assert "right" not in commands(offline(model, one_wish, cued=cued, repeat=True))


@pytest.mark.parametrize("cued", [False, True])
def test_repeats_give_commands_that_single_attempts_do_not(cued):
    model = model_of_a_person(strength=0.8)
    one_wish = cued_session(6, 24, strength=0.8, classes=("left", "left"))
    confidence = 0.99  # one attempt of this person mostly reaches 0.95, and seldom this
    repeated = offline(model, one_wish, cued=cued, confidence=confidence, repeat=True)
    singly = offline(model, one_wish, cued=cued, confidence=confidence)
    pairs = zip(
        *([own for own in events if own["event"] in ("command", "undecided")] for events in (repeated, singly)),
        strict=True,
    )
    gained = [own for own, alone in pairs if (own["event"], alone["event"]) == ("command", "undecided")]
    assert {own["label"] for own in gained} == {"left"}
    assert min(own["attempts"] for own in gained) > 1
    counted = [own for own in repeated if "attempts" in own]
    for before, after in pairwise(counted):
        assert after["attempts"] == 1 or (before["event"], before["attempts"] + 1) == ("undecided", after["attempts"])
    assert all(own["probability"] >= confidence for own in counted if own["event"] == "command")
    assert not any("label" in own for own in counted if own["event"] == "undecided")


def test_chunks_do_not_matter_and_a_break_clears_the_count(hold_model, one_wish):
    whole = offline(hold_model, one_wish, confidence=0.99, repeat=True)
    decoder = Decoder(hold_model, confidence=0.99, repeat=True)
    events = [event for chunk in np.array_split(one_wish.samples(), 997) for event in decoder.push(chunk)]
    assert [event.to_dict() for event in events + decoder.reset()] == whole
    assert max(own.get("attempts", 0) for own in whole) > 1
    broken = replace(one_wish, breaks=tuple(round((own.time_s - 0.5) * 256) for own in one_wish.markers[1:]))
    assert {own.get("attempts", 1) for own in offline(hold_model, broken, cued=True, confidence=0.99, repeat=True)} == {
        1
    }


@pytest.mark.parametrize("name", ["model-v1-auto.npz", "model-v1-paper.npz", "model-v3-auto.npz", "model-v5-paper.npz"])
def test_every_kind_of_model_takes_the_flags(name):
    given = json_lines(invoke("decode", FIXTURES / name, FIXTURES / "epochs-v1.npz", "--confidence", 0.7, "--repeat"))
    assert given == offline(load(FIXTURES / name), read(FIXTURES / "epochs-v1.npz"), confidence=0.7, repeat=True)
    assert min(own["probability"] for own in given if own["event"] == "command") >= 0.7


@pytest.mark.parametrize("confidence", [0, 1, 95, "nan"])
def test_a_confidence_that_is_no_probability_is_refused(model_file, confidence):
    assert "such as 0.9" in refusal("decode", model_file, FIXTURES / "epochs-v1.npz", "--confidence", confidence)


def test_a_model_of_shuffled_labels_gives_no_command_on_real_eeg(data):
    *seen, unseen = map(read, physionet(data, 4, 3, 7, 11))
    dataset, rng = prepare(seen, FISTS), np.random.default_rng(0)

    def shuffled(trials):
        labels = rng.permutation([own.label for own in trials])
        return tuple(replace(own, label=int(label)) for own, label in zip(trials, labels, strict=True))

    pieces = tuple(replace(piece, trials=shuffled(piece.trials)) for piece in dataset.pieces)
    model = fit(replace(dataset, pieces=pieces), Options(prior="none"))
    assert len(commands(offline(model, unseen, cued=True))) > 0
    assert commands(offline(model, unseen, cued=True, repeat=True)) == []
