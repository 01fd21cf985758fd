"""The paces and cued mode, on simulated EEG."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bci_stream import BciError, Decoder, Marker, decode
from bci_stream.decoding.chains.tracker import ChainFilter, FrameScores
from bci_stream.decoding.engine import Engine
from bci_stream.decoding.mode import Mode
from bci_stream.decoding.offline import decode_trials
from bci_stream.recordings.recording import signals_of
from bci_stream.recordings.simulated import SimulatedPerson
from tests.helpers import commands, cued_session, offline, with_samples


@pytest.fixture(scope="module")
def session():
    return cued_session(2, trials=8)


def names(recording):
    return [marker.name for marker in recording.markers]


def kinds(events):
    return [event["event"] for event in events]


def test_the_posterior_is_that_of_hmmlearns_forward_algorithm(hold_model):
    class GivenScores(pytest.importorskip("hmmlearn.base", reason="hmmlearn is not installed").BaseHMM):
        def _compute_log_likelihood(self, scores):
            return scores

    hmm, rng = hold_model.pipeline.hmm, np.random.default_rng(0)
    network = hmm.network
    forward = ChainFilter(network)
    phases, classes = (
        rng.normal(size=(40, len(hmm.topology.phase_groups))),
        rng.normal(size=(40, 2, hmm.topology.length)),
    )
    posterior = [forward.step(FrameScores(*frame)) for frame in zip(phases, classes, strict=True)][-1].posterior
    oracle = GivenScores(len(posterior))
    oracle.startprob_, oracle.transmat_ = network.transitions[0], network.transitions
    joint = np.hstack([phases[:, :3], phases[:, 3:] + classes[:, 0], phases[:, 3:] + classes[:, 1]])
    assert posterior == pytest.approx(oracle.predict_proba(joint)[-1])
    assert network.blind.sum(axis=1) == pytest.approx(1)


def test_both_paces_detect_at_the_same_moments_and_fast_decides_within_two_seconds(hold_model, session):
    sure, fast = offline(hold_model, session), offline(hold_model, session, pace="fast")
    assert sure == offline(hold_model, session, pace="sure")
    assert [own for own in sure if own["event"] in ("movement", "release")] == [
        own for own in fast if own["event"] in ("movement", "release")
    ]
    fast = [own for own in fast if own["event"] != "release"]
    assert commands(sure) == names(session)
    assert max(decided["time"] - found["time"] for found, decided in zip(fast[::2], fast[1::2], strict=True)) < 2.1


@settings(max_examples=25)
@given(
    breaks=st.sets(st.integers(1, 9000), max_size=4),
    pace=st.sampled_from(["sure", "fast"]),
    threshold=st.sampled_from([0.1, 0.6]),
    method=st.sampled_from(["auto", "paper"]),
)
def test_every_movement_is_followed_by_one_decision_and_one_release(
    hold_model, paper_model, session, breaks, pace, threshold, method
):
    decoder, events = Decoder(hold_model if method == "auto" else paper_model, pace=pace), []
    decoder.threshold = threshold
    for part in np.split(session.samples(0, 9001), sorted(breaks)):
        events += decoder.push(part) + decoder.reset()
    movements = sum(event.event == "movement" for event in events)
    for ends in (("command", "undecided"), ("release",)):
        paired = [event.event == "movement" for event in events if event.event in ("movement", *ends)]
        assert paired == [True, False] * movements
    assert [event.time for event in events] == sorted(event.time for event in events)


def test_detections_that_no_movement_bears_out_become_undecided(hold_model):
    decoder = Decoder(hold_model)
    decoder.threshold = 0.15
    events = [event.to_dict() for event in decoder.push(SimulatedPerson(seed=5).next(120 * 256))]
    assert kinds(events).count("movement") >= 10
    assert kinds(events).count("command") <= 0.1 * kinds(events).count("movement")


@pytest.mark.parametrize("hold_s", [2.0, 8.0])
@pytest.mark.parametrize("cued", [False, True])
def test_a_hold_of_another_length_is_understood(hold_model, hold_s, cued):
    session = cued_session(3, trials=8, hold_s=hold_s, told_s=4.0, gap_s=6.0)
    assert commands(offline(hold_model, session, cued=cued)) == names(session)


@pytest.mark.parametrize("pace", ["sure", "fast"])
def test_each_cue_gives_one_decision_and_nothing_fires_between(hold_model, session, pace):
    some = replace(session, markers=session.markers[::3])
    events = offline(hold_model, some, cued=True, pace=pace)
    assert kinds(events) == ["command"] * 3
    assert commands(events) == names(some)
    delays_s = [event["time"] - marker.time_s for event, marker in zip(events, some.markers, strict=True)]
    assert 0 < min(delays_s) <= max(delays_s) < (4 if pace == "fast" else 8)


def test_the_decoder_learns_when_a_cue_came_but_never_which(hold_model, session):
    masked = replace(session, markers=tuple(Marker(marker.time_s, "go", 0.1) for marker in session.markers))
    assert offline(hold_model, masked, cued=True, cues=["go"]) == offline(hold_model, session, cued=True)
    labels = [trial.label for trial in decode_trials(hold_model, masked, Mode("fast", True, ("go",)))]
    assert labels == names(session)


def test_cues_that_the_person_ignores_are_mostly_undecided(hold_model):
    """Rest that looks like a movement fools a cued trial as often as it does the detector, about once a minute."""
    cues = cued_session(2, trials=40)
    still = with_samples(cues, SimulatedPerson(seed=5).next(cues.length))
    assert kinds(offline(hold_model, still, cued=True)).count("undecided") >= 32
    assert len(list(decode_trials(hold_model, still, Mode()))) == 40


@settings(max_examples=20)
@given(late_s=st.floats(-5, 12), chunk=st.integers(20, 900), method=st.sampled_from(["auto", "paper"]))
def test_an_early_or_late_cue_gives_the_same_decision(hold_model, paper_model, session, late_s, chunk, method):
    model, samples = hold_model if method == "auto" else paper_model, session.samples(0, 40 * 256)
    cues_s = [session.markers[0].time_s, session.markers[2].time_s]
    at_once, decoder, events, waiting = Decoder(model, cued=True), Decoder(model, cued=True), [], list(cues_s)
    for cue_s in cues_s:
        at_once.cue(cue_s)
    for start in range(0, len(samples), chunk):
        while waiting and waiting[0] + late_s <= start / 256:
            decoder.cue(waiting.pop(0))
        events += decoder.push(samples[start : start + chunk])
    assert events + decoder.reset() == at_once.push(samples)
    assert len(events) == 2


def test_a_late_cue_takes_its_frames_back_from_the_trial_before(hold_model, session):
    hmm, first_s = hold_model.pipeline.hmm, session.markers[0].time_s
    patient = replace(hmm, parameters=replace(hmm.parameters, early_confidence=1.0))
    model, samples = (
        replace(hold_model, pipeline=replace(hold_model.pipeline, hmm=patient)),
        session.samples(0, 20 * 256),
    )
    on_time, late, told_at = Decoder(model, cued=True), Decoder(model, cued=True), round((first_s + 4) * 256)
    for decoder, cue_s in ((on_time, first_s), (on_time, first_s + 2.5), (late, first_s)):
        decoder.cue(cue_s)
    assert late.push(samples[:told_at]) == []
    late.cue(first_s + 2.5)
    assert late.push(samples[told_at:]) == on_time.push(samples) != []


def test_a_trial_that_is_cut_short_is_decided_on_what_it_has(hold_model, session):
    hmm = hold_model.pipeline.hmm
    patient = replace(hmm, parameters=replace(hmm.parameters, early_confidence=1.0, ignored_cues=0.5))
    model, cue = replace(hold_model, pipeline=replace(hold_model.pipeline, hmm=patient)), session.markers[0]
    cut = round((cue.time_s + 3.5) * 256)
    by_break = offline(model, replace(session, markers=(cue,), breaks=(cut,)), cued=True)
    by_end = offline(model, session.crop(0, cut), cued=True)
    by_next_cue = offline(model, replace(session, markers=(cue, Marker(cut / 256, "left"))), cued=True)
    assert by_break == by_end == by_next_cue[:1]
    assert commands(by_break) == [cue.name]
    assert by_break[0]["time"] == pytest.approx(cut / 256, abs=0.19)
    assert kinds(offline(model, session.crop(0, round(cue.time_s * 256) + 1), cued=True)) == ["undecided"]


@pytest.mark.parametrize("dies_after_s", [0.0, 1.3])
def test_a_trial_that_is_mostly_artifact_is_undecided(hold_model, session, dies_after_s):
    for cue in session.markers[:4]:
        samples = session.samples(0, round((cue.time_s + 9) * 256)).copy()
        samples[round((cue.time_s + dies_after_s) * 256) :, 7:] = 0  # too many to carry on without
        decoder = Decoder(hold_model, cued=True)
        decoder.cue(cue.time_s)
        assert [event.event for event in decoder.push(samples)] == ["undecided"]


def test_class_probabilities_are_even_unless_a_trial_is_open(hold_model, session):
    engine, cue = Engine(hold_model, signals_of(session), Mode(cued=True)), session.markers[1]
    engine.cue(cue.time_s)
    hops = list(engine.push(session.samples(0, 30 * 256)))
    leaning_s = [hop.state.sample / 256 for hop in hops if hop.state.classes[0] != 0.5]
    (decided,) = [event for hop in hops for event in hop.events]
    assert cue.time_s < leaning_s[0] < leaning_s[-1] == decided.time


def test_bad_modes_are_named(hold_model, session):
    with pytest.raises(BciError, match="Choose from sure, fast"):
        Decoder(hold_model, pace="slow")
    with pytest.raises(ValueError, match="cued=True"):
        Decoder(hold_model).cue()
    with pytest.raises(BciError, match="Add --cued"):
        decode(hold_model, session, cues=["left"])
    with pytest.raises(BciError, match="no marker go; it has left, right"):
        offline(hold_model, session, cued=True, cues=["left", "go"])
    with pytest.raises(BciError, match="none of the model's markers"):
        offline(hold_model, replace(session, markers=()), cued=True)
