"""Practice runs, learning from them, and changing the mode on the way."""

from dataclasses import replace
from itertools import pairwise

import pytest

from bci_stream import Event, load, read, train
from bci_stream.decoding.accumulator import CARRY_S
from bci_stream.decoding.mode import Mode
from bci_stream.live.events import Decided, Marked
from bci_stream.live.protocols import cues
from bci_stream.live.protocols.practice import RESULT_S, Scorekeeper, practice_steps
from bci_stream.participants.participant import add_participant, open_participant
from bci_stream.participants.scores import Attempt, scores_in
from bci_stream.training.improve import improve
from tests.helpers import (
    FIXTURES,
    commands,
    cued_session,
    decisions,
    finished,
    offline,
    refusal,
    resting,
)
from tests.live.rig import Rig, unique_name


def test_every_gap_leaves_time_for_the_slowest_decision_and_its_result(hold_model):
    steps = practice_steps(hold_model, 6, seed=0)
    slowest_s = hold_model.pipeline.hmm.cued_parameters("sure", hold_model.pipeline.framing.hop_s).stop_s
    trials = [(cue, gap) for cue, gap in pairwise(steps) if cue.kind == "cue"]
    assert sorted(cue.label for cue, _ in trials) == ["left"] * 6 + ["right"] * 6
    assert all(cue.seconds == 4 and 4 + gap.seconds > slowest_s + RESULT_S for cue, gap in trials)


def test_varied_holds_leave_that_time_too(hold_model):
    steps = practice_steps(hold_model, 4, seed=0, vary_hold=True)
    slowest_s = hold_model.pipeline.hmm.cued_parameters("sure", hold_model.pipeline.framing.hop_s).stop_s
    trials = [(cue.seconds, gap.seconds) for cue, gap in pairwise(steps) if cue.kind == "cue"]
    assert {held_s for held_s, _ in trials} == {1, 2, 4, 8}
    assert all(held_s + gap_s > slowest_s + max(0, held_s - 4) + RESULT_S for held_s, gap_s in trials)


def test_a_muted_command_counts_and_a_paused_trial_does_not(hold_model):
    keeper = Scorekeeper(hold_model, "m", Mode(cued=True))
    for entry in (
        *(Marked(1, "left", 4), Decided(Event("command", 6, "left", 0.9), "muted")),
        *(Marked(11, "right", 4), Decided(Event("command", 13, "left", 0.9)), Marked(10.5, cues.PAUSE, 9)),
        *(Marked(21, "right", 4), Marked(31, "left", 4), Decided(Event("undecided", 31))),
    ):
        keeper.hear(entry)
    assert keeper.attempts == (Attempt("left", "left"), Attempt("right", None))


def cues_given(model, decisions, late_s=6):
    """(time, label) of each cue, if left and then right are planned and the decoder answers thus."""
    keeper, given, answers = Scorekeeper(model, "m", Mode(cued=True, repeat=True)), [], iter(decisions)

    def mark(made):
        if made.name in model.classes:
            given.append((now, made.name))
            keeper.hear(Marked(now, made.name, made.duration_s))

    steps = [step for name in model.classes for step in (cues.Step("cue", 4, name), cues.Step("wait", 5))]
    runner = cues.CueRunner(steps, lambda step: None, mark, interject=keeper.interject)
    for now in range(300):
        runner.tick(now)
        if given and now == given[-1][0] + late_s:
            label = next(answers)
            keeper.hear(Decided(Event("command" if label else "undecided", now, label)))
    assert runner.finished
    return given


def test_with_repeat_a_cue_comes_again_until_it_is_decided_however_late(hold_model):
    for late_s in (6, 20):
        given = cues_given(hold_model, [None, None, "right", None, "right"], late_s)
        assert [label for _, label in given] == ["left"] * 3 + ["right"] * 2


def test_a_cue_that_is_given_up_is_forgotten_before_the_next(hold_model):
    *left, right = cues_given(hold_model, [None] * 8 + ["right"])
    assert [label for _, label in left] == ["left"] * 8
    assert right[0] > left[-1][0] + 6 + CARRY_S


def test_cues_ask_for_imagery_in_words_and_keep_their_markers(hold_model):
    imagined = replace(hold_model, settings={"movements": "imagined"})
    for steps in (practice_steps(imagined, 1), cues.Protocol(("left", "right"), imagined=True).steps()):
        assert {(own.label, own.words) for own in steps if own.kind == "cue"} == {
            ("left", "imagine\nleft"),
            ("right", "imagine\nright"),
        }


def test_a_recording_follows_a_change_of_confidence_and_repeats(hold_model, tmp_path):
    with Rig(hold_model, cued_session(6, 10, strength=0.5, classes=("left", "left"))) as rig:
        rig.session.start_recording(tmp_path / "a.xdf")
        rig.take(256 * 15)
        rig.session.set_mode(Mode(confidence=0.99, repeat=True))
        live = decisions(rig.to_the_end())
    assert any(own.get("attempts", 0) > 1 for own in live)
    assert offline(hold_model, read(tmp_path / "a.xdf"))[: len(live)] == live


def test_protocols_that_cannot_run_are_refused():
    assert "hands, hands-feet, switch, finger" in refusal("calibrate", "--protocol", "toes")
    assert "Tones need the window" in refusal("calibrate", "--protocol", "finger", "--headless")


def test_a_model_that_learns_the_person_is_kept():
    """This person's markers are the wrong way round for the prior, which only their own trials can show."""
    run = cued_session(3, 30)
    swapped = tuple(replace(own, name={"left": "right", "right": "left"}[own.name]) for own in run.markers)
    found = improve(train([], "left,right", rest=[resting(1)]), [replace(run, markers=swapped)])
    assert found.is_kept
    assert found.before.cued.right < 5 < 25 <= found.after.cued.right


def test_a_model_that_is_misled_is_not_kept():
    """The markers give holds of eight seconds where the person held for four, so the rebound is taught as the hold."""
    old, run = train([], "left,right", rest=[resting(1)]), cued_session(3, 12, told_s=8.0)
    found = improve(old, [run])
    assert found.after.self_paced.right < found.before.self_paced.right
    assert "the old one stays" in str(found)


def test_a_run_in_which_the_cues_were_not_followed_teaches_nothing(rested_model):
    cued = cued_session(3, 12).markers
    found = improve(rested_model, [replace(cued_session(4, 12), markers=cued)])
    assert not found.is_kept
    assert "near chance" in str(found)


def test_the_command_runs_scores_and_learns_in_the_participants_folder(processes, home):
    person, name = add_participant(home, "P01"), unique_name()
    processes.start("simulate", "--speed", 12, "--strength", 1.3, "--name", name)
    rest = person.folder / "rest.xdf"
    assert "train --rest" in finished("calibrate", "--headless", "--rest-only", "--stream", name, "-o", rest).stderr
    train([], "left,right", rest=[read(rest)]).save(person.folder / "first.npz")
    person.adopt(person.folder / "first.npz", ("left", "right"), simulated=True)
    done = finished("practise", "--participant", "P01", "--headless", "--trials", 5, "--learn", "--stream", name)
    assert done.returncode == 0, done.stderr
    (score,), _ = scores_in(person.folder)
    (recording,) = person.folder.glob("practice-*.xdf")
    again = offline(load(person.folder / "first.npz"), read(recording), cued=True)
    assert [trial.command for trial in score.trials] == [event.get("label") for event in again]
    assert (len(score.trials), score.model, score.simulated) == (10, "first.npz", True)
    assert [own.cue for own in score.trials] == [m.name for m in read(recording).markers if m.name in score.classes]
    assert done.stderr.count(": recognized\n") == score.right
    assert (open_participant(home, "P01").model != "first.npz") == ("The new model is kept" in done.stderr)


def test_what_would_fail_after_the_run_is_refused_before_it(model_file):
    learning = "--headless", "--learn"
    assert "keeps no summary" in refusal("practise", FIXTURES / "model-v1-auto.npz", *learning)
    assert "holds of one length" in refusal("practise", FIXTURES / "model-v3-auto.npz", "--vary-hold")
    assert "Raise --trials" in refusal("practise", model_file, "--trials", 2, *learning)
    assert "no participant P09" in refusal("practise", "--participant", "P09")
    assert "no model" in refusal("practise")


@pytest.mark.parametrize("first", [Mode(), Mode(cued=True)], ids=["self-paced", "cued"])
def test_a_recording_replays_the_operators_changes_of_mode(hold_model, tmp_path, first):
    session = cued_session(5, 10)
    with Rig(hold_model, session, mode=first, speed=20) as rig:
        rig.session.start_recording(tmp_path / "run.xdf")
        for trial, mode in ((2, Mode("fast")), (4, Mode("fast", cued=True)), (7, Mode("sure"))):
            moving = (session.markers[trial].time_s + 2) * 256
            rig.until(lambda moving=moving: rig.session.count > moving)
            rig.session.set_mode(mode)
        entries = rig.to_the_end()
    changes = [(entry["pace"], entry["cued"]) for entry in entries if entry["event"] == "operator"]
    assert changes == [("fast", False), ("fast", True), ("sure", False)]
    given = [(own["time"], own.get("label")) for own in entries if own in decisions(entries) or "reason" in own]
    again = offline(hold_model, read(tmp_path / "run.xdf"), cued=first.cued)
    assert given == [(event["time"], event.get("label")) for event in again]
    assert commands(entries)
