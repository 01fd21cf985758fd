from collections import Counter

import numpy as np
import pytest

from bci_stream import BciError
from bci_stream.live import lsl
from bci_stream.live.protocols.cues import CueRunner, Mark, Protocol, Step
from tests.live.rig import Rig


def test_the_schedule_is_balanced_shuffled_and_jittered():
    steps = Protocol(("a", "b", "c"), trials=10).steps(seed=0)
    cues = [step.label for step in steps if step.kind == "cue"]
    assert Counter(cues) == dict.fromkeys("abc", 10)
    assert cues != [step.label for step in Protocol(("a", "b", "c"), trials=10).steps(seed=1) if step.kind == "cue"]
    assert np.ptp([step.seconds for step in steps if step.kind == "wait"]) > 1
    assert [step.seconds for step in steps if step.kind == "rest"] == [30, 30]


def test_varied_holds_are_the_same_for_every_class_and_count_towards_the_length():
    protocol = Protocol(("a", "b"), trials=8, vary_hold=True)
    steps = protocol.steps(seed=0)
    by_class = [[step.seconds for step in steps if step.label == name] for name in "ab"]
    assert sorted(by_class[0]) == sorted(by_class[1]) == [1, 1, 2, 2, 4, 4, 8, 8]
    assert by_class[0] != by_class[1]
    assert protocol.duration_s == 2 * 30 + 19 * 5 + 2 * 30


@pytest.mark.parametrize("classes", [("a", "a"), ("a", ""), ("rest", "a"), ("bad hand",)])
def test_class_names_that_would_confuse_are_refused(classes):
    with pytest.raises(BciError):
        Protocol(classes)


def test_a_pause_marks_the_interrupted_cue_bad_and_repeats_it():
    log = []
    runner = CueRunner([Step("wait", 2), Step("cue", 4, "a")], lambda step: log.append(step.kind), log.append)
    for now in (0, 2):
        runner.tick(now)
    runner.pause()
    runner.tick(9)
    runner.resume(10)
    for now in (12, 16):
        runner.tick(now)
    cue = ["wait", "cue", Mark("a", 4)]
    assert log == [Mark("calibration start"), *cue, Mark("BAD_pause", 8.5, 8.5, True), *cue, Mark("calibration end")]


@pytest.mark.parametrize("played_s", [0, 6])
def test_the_interrupted_cue_is_covered_however_much_a_replay_has_played_meanwhile(recording, played_s):
    with Rig(None, recording, speed=20) as rig:
        rig.take(512)
        rig.session.cue(Mark("a", 4), lsl.now())
        rig.take(played_s * 256)
        rig.session.cue(Mark("BAD_pause", 2, 2, covers_last=True), lsl.now())
        markers = {entry["name"]: entry for entry in rig.to_the_end() if entry["event"] == "marker"}
    pause, cue_s = markers["BAD_pause"], markers["a"]["time"]
    assert pause["time"] < cue_s < cue_s + max(played_s, 0.4) < pause["time"] + pause["duration"] + 0.01
