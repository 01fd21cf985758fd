"""Flicks, long holds, pauses and repeats: on simulated EEG, and on real EEG that is spliced or whole."""

from dataclasses import replace

import numpy as np
import pytest

from bci_stream import Decoder, Event, adapt, decode, read, train
from bci_stream.decoding.chains.durations import with_distribution
from bci_stream.decoding.chains.history import DetrendingCorrection, History
from bci_stream.decoding.engine import Engine
from bci_stream.decoding.formats.phase_means import before_running_means
from bci_stream.decoding.labelling import TrialLabeller
from bci_stream.decoding.matching import Movement, Windows, match
from bci_stream.decoding.mode import Mode
from bci_stream.features.detrending import Detrending, RunningMeans
from bci_stream.recordings.recording import signals_of
from bci_stream.recordings.simulated import SimulatedPerson
from bci_stream.training.data.rest import gather_rest
from bci_stream.training.default.prior.fitting import Person, common_channels, pool, summarize
from bci_stream.training.options import Options
from bci_stream.training.start import start_with
from bci_stream.training.train import prepare
from tests.helpers import commands, cued_session, offline, quick_fit, resting, right_share, with_samples

SIDES = ("left", "right")
MIXED_S = [1.1, 15.0, 2.0, 8.0, 1.1, 4.0, 12.0, 2.0]
LEVELS = Detrending(np.zeros(3), 3, 0.06, 0.009, 0.65, 0.15, 12.0)


@pytest.fixture(scope="module")
def start():
    """Without calibration, from a prior of simulated people: the shipped one knows real rhythms."""
    people = [Person(prepare([cued_session(seed, 16)], SIDES, [resting(seed + 10)])) for seed in (11, 12, 13)]
    channels = common_channels(people)
    prior = pool([summarize(person, channels) for person in people], channels, SIDES)
    return start_with(prior, gather_rest([resting(1)], {name: name for name in SIDES}), Options())


@pytest.fixture(params=["rested_model", "start"])
def any_start(request):
    return request.getfixturevalue(request.param)


def times(events, kind):
    return np.array([event["time"] for event in events if event["event"] == kind])


def typical_length_s(model, distribution):
    return model.pipeline.hmm.semi_markov.durations.lengths_s[np.argmax(distribution)]


def learned(model, *recordings):
    """The distribution of lengths after these, with a break after each. None if nothing was learned."""
    engine = Engine(model, signals_of(recordings[0]), Mode())
    for recording in recordings:
        *_, last = engine.push(recording.samples())
        engine.interrupt()
    return last.belief.network.durations


def test_movements_of_every_length_give_one_command_and_one_release_at_their_end(any_start):
    """The bounds are the aims for mixed use: 80 % right commands, and 70 % released in time.

    These models have only seen 4 s holds, and leave about half of the flicks between long holds undecided.
    """
    session = cued_session(3, trials=32, hold_s=np.resize(MIXED_S, 32), gap_s=9.0, strength=1.5)
    events = offline(any_start, session)
    right, released = [], []
    for marker in session.markers:
        end_s = marker.time_s + marker.duration_s
        own = [event for event in events if marker.time_s + 0.5 < event["time"] < end_s + 4.4]
        assert commands(own) in ([], [marker.name])
        right.append(commands(own) == [marker.name])
        released.append([0 < late_s < 2.5 for late_s in times(own, "release") - end_s] == [True])
    is_long = np.resize(MIXED_S, 32) > 5
    for counted in (is_long, slice(None)):
        assert np.mean(np.array(right)[counted]) >= 0.8
        assert np.mean(np.array(released)[counted]) >= 0.7


def test_a_trial_waits_for_the_end_of_a_long_hold(hold_model):
    session = cued_session(3, trials=4, hold_s=[12.0, 4.0, 12.0, 4.0], gap_s=8.0)
    labeller = TrialLabeller(hold_model, "sure", 256, session.markers)
    hops = Engine(hold_model, signals_of(session), Mode()).push(session.samples())
    waits_s = [hop.state.sample / 256 - own.time for hop in hops for own in labeller.step(hop.state.sample, hop.belief)]
    assert min(waits_s[::2]) > 12.5 > 9 > max(waits_s[1::2])


def test_the_length_is_learned_in_use_and_outlives_a_break_and_a_long_rest(any_start):
    assert typical_length_s(any_start, any_start.pipeline.hmm.semi_markov.durations.trained) == pytest.approx(
        4, rel=0.2
    )
    session = cued_session(3, trials=6, hold_s=10.0, gap_s=7.0, strength=1.5)
    assert typical_length_s(any_start, learned(any_start, session, resting(4, 60))) == pytest.approx(10, rel=0.35)


def test_flicks_teach_the_decoder_to_take_flicks(any_start):
    """A flick is often too faint to be confirmed, so this takes longer than learning a long hold."""
    session, hmm = cued_session(3, trials=20, hold_s=1.1, gap_s=7.0, strength=1.5), any_start.pipeline.hmm
    fixed = replace(hmm.semi_markov, durations=replace(hmm.semi_markov.durations, trained_weight=1e9))
    unteachable = replace(any_start, pipeline=replace(any_start.pipeline, hmm=replace(hmm, semi_markov=fixed)))
    assert typical_length_s(any_start, learned(any_start, session)) < 2
    assert right_share(any_start, session) > right_share(unteachable, session)


def test_rest_does_not_pass_for_an_endless_hold_of_the_fainter_class(model):
    """Extension desynchronizes less than flexion, so rest lies on its side of their discriminant."""
    topology, rest = model.pipeline.hmm.topology, resting(6, 60)
    scores = np.array([hop.belief.scores for hop in Engine(model, signals_of(rest), Mode()).push(rest.samples())])
    extension, flexion = (
        scores[:, topology.rest_states + topology.last_hold_state + topology.length * label] for label in (0, 1)
    )
    assert np.mean(extension - flexion) == pytest.approx(0, abs=0.02)


def test_training_learns_the_lengths_from_the_markers_and_practice_changes_them():
    varied = quick_fit(cued_session(1, 20, np.resize([1.1, 8.0, 4.0, 2.0], 20)), "left,right", prior="none")
    durations = varied.pipeline.hmm.semi_markov.durations
    for hold_s in (1.1, 2.0, 4.0, 8.0):
        assert durations.trained[np.abs(np.log(durations.lengths_s / hold_s)) < 0.3].sum() > 0.15
    later = adapt(varied, [cued_session(2, 30, hold_s=8.0)], prior="none")
    assert later.pipeline.hmm.semi_markov.durations.trained[np.abs(durations.lengths_s - 8) < 2].sum() > 0.6


def test_ten_minutes_of_rest_do_not_wear_the_decoder_down(any_start):
    session, decoder = cued_session(3, trials=10), Decoder(any_start)
    at_rest = [event.to_dict() for event in decoder.push(SimulatedPerson(seed=8).next(600 * 256))]
    assert len(commands([event for event in at_rest if event["time"] > 300])) <= 5
    afterwards = [event.to_dict() for event in decoder.push(session.samples()) + decoder.reset()]
    assert commands(afterwards) == commands(offline(any_start, session))


def test_a_class_that_is_repeated_is_not_taken_for_drift(rested_model):
    """Long holds with short gaps fill the lasting mean with that class."""
    session = cued_session(3, trials=24, hold_s=10.0, classes=("left", "left"))
    hmm = rested_model.pipeline.hmm
    forgetful = replace(hmm, semi_markov=replace(hmm.semi_markov, contrasts=0 * hmm.semi_markov.contrasts))

    def late_evidence(own):
        model = replace(rested_model, pipeline=replace(rested_model.pipeline, hmm=own))
        beliefs = [hop.belief for hop in Engine(model, signals_of(session), Mode()).push(session.samples())]
        hold = hmm.topology.rest_states + hmm.topology.last_hold_state
        holding = [belief.scores for belief in beliefs[-600:] if belief.movement > 0.9]
        return np.mean([scores[hold] - scores[hold + hmm.topology.length] for scores in holding])

    assert right_share(rested_model, session, within_s=15) >= 0.9
    assert late_evidence(hmm) > 1.3 * late_evidence(forgetful) > 0


def test_a_break_in_the_hold_releases_and_gives_no_command(hold_model):
    """The classes look alike to this model, and an even chance would do for a command after the hold."""
    hmm = hold_model.pipeline.hmm
    emissions = hmm.emissions
    blind = replace(emissions, class_weights=0 * emissions.class_weights, class_bias=0 * emissions.class_bias)
    patient = replace(hmm, emissions=blind, parameters=replace(hmm.parameters, sure_confidence=0.3))
    session = cued_session(2, trials=2)
    cut = session.crop(0, round((session.markers[0].time_s + 2.6) * 256))
    model = replace(hold_model, pipeline=replace(hold_model.pipeline, hmm=patient))
    assert [event.event for event in decode(model, cut)][-3:] == ["movement", "release", "undecided"]


def test_the_transitions_give_the_distribution_of_lengths(hold_model):
    topology = hold_model.pipeline.hmm.topology
    moving = topology.rest_states + np.arange(topology.last_hold_state + 1)
    wanted = np.random.default_rng(0).dirichlet(np.ones(len(moving)))
    transitions = with_distribution(topology.transitions, topology.rest_states, wanted)
    visits = np.linalg.inv(np.eye(len(moving)) - transitions[np.ix_(moving, moving)])[0]
    assert visits * transitions[moving, moving[-1] + 1] == pytest.approx(wanted)
    assert transitions.sum(axis=1) == pytest.approx(1)


def test_along_a_known_path_the_corrected_scores_are_gaussian_log_likelihoods():
    rng, path = np.random.default_rng(0), np.repeat([0, 1, 2, 0], [5, 40, 8, 9])
    means = rng.normal(size=(3, 3))
    history = History(
        DetrendingCorrection(np.arange(3), means.T, means @ means.T, means @ means.T), LEVELS, slice(1, 2)
    )
    running, noiseless, transitions = RunningMeans(LEVELS), RunningMeans(LEVELS), np.full((3, 3), 1 / 3)
    for before, state in zip([0, *path], path, strict=False):
        features, expected = running(means[state] + rng.normal(size=3))[0], noiseless(means[state])[0]
        history.advance(np.eye(3)[before], transitions)
        plain = -np.sum((features - means[state]) ** 2) / 2
        corrected = plain + history.score_offsets(features @ means.T)[state]
        assert corrected == pytest.approx(-np.sum((features - expected) ** 2) / 2)
        history.follow()


def test_the_means_of_older_files_are_freed_from_the_running_means():
    true, frames = np.random.default_rng(0).normal(size=(4, 3)), [16, 6, 16, 11]
    running = RunningMeans(replace(LEVELS, settled_frames=20.0))
    phases = np.tile(np.repeat(range(4), frames), 30)
    relative = np.array([running(true[phase])[0] for phase in phases])
    stored = np.array([relative[phases == phase].mean(axis=0) for phase in range(4)])
    assert np.abs(stored - true).max() > 5 * 0.06
    assert before_running_means(stored, np.cumsum([0, 1.1, 2.9, 2.0])) == pytest.approx(true, abs=0.06)


def test_a_command_after_a_long_hold_is_that_movements():
    late = [Event("command", 17.0, "a")]
    assert match(late, [Movement(0.0, "a", 15.0)], Windows((0, 3), 7), 30).right == 1
    assert match(late, [Movement(0.0, "a", 4.0)], Windows((0, 3), 7), 30).right == 0


def test_a_swaying_cap_shuts_the_gate_and_blinks_do_not(start):
    rest = resting(5, 40)
    swing = np.zeros((rest.length, 1))
    swing[20 * 256 : 23 * 256, 0] = 400 * np.sin(2 * np.pi * np.arange(3 * 256) / 256) * np.hanning(3 * 256)
    hops = list(Engine(start, signals_of(rest), Mode()).push(with_samples(rest, rest.samples() + swing).samples()))
    shut_s = [hop.state.sample / 256 for hop in hops if "motion" in hop.state.faults.values()]
    assert 20 < min(shut_s) < 21.5 < 23 < max(shut_s) < 25
    assert not any(hop.state.out for hop in hops)


def test_a_sway_that_comes_with_every_movement_passes_the_gate():
    def swaying(session):
        samples, swing = session.samples().copy(), 400 * np.sin(2 * np.pi * np.arange(256) / 256) * np.hanning(256)
        for marker in session.markers:
            samples[round(marker.time_s * 256) :][:256] += swing[:, None]
        return with_samples(session, samples)

    model, later = quick_fit(swaying(cued_session(1, 10)), "left,right", prior="none"), swaying(cued_session(2, 4))
    hops = Engine(model, signals_of(later), Mode()).push(later.samples())
    assert not any("motion" in hop.state.faults.values() for hop in hops)


def test_real_blinks_and_movements_of_the_eyes_and_the_head_give_few_commands(data):
    given, minutes = 0, 0.0
    for path in (data / "artifacts").glob("*.edf"):
        whole = read(path)
        later = whole.crop(36 * 200, whole.length)
        given += len(commands(offline(train([], "left,right", rest=[whole.crop(0, 35 * 200)]), later)))
        minutes += later.duration_s / 60
    assert given / minutes <= 0.5
