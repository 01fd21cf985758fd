from collections import Counter

import numpy as np
import pytest

from bci_stream import BciError
from bci_stream.live.cues import CueRunner, Protocol, Step


def test_the_schedule_is_balanced_shuffled_and_jittered():
    steps = Protocol(("a", "b", "c"), trials=10).steps(seed=0)
    cues = [step.label for step in steps if step.kind == "cue"]
    assert Counter(cues) == dict.fromkeys("abc", 10)
    assert cues != [step.label for step in Protocol(("a", "b", "c"), trials=10).steps(seed=1) if step.kind == "cue"]
    assert np.ptp([step.seconds for step in steps if step.kind == "wait"]) > 1
    assert [step.seconds for step in steps if step.kind == "rest"] == [30, 30]


@pytest.mark.parametrize("classes", [("a", "a"), ("a", ""), ("rest", "a"), ("bad hand",)])
def test_class_names_that_would_confuse_are_refused(classes):
    with pytest.raises(BciError):
        Protocol(classes)


def test_a_pause_marks_the_interrupted_cue_bad_and_repeats_it():
    log = []
    runner = CueRunner(
        [Step("wait", 2), Step("cue", 4, "a")], lambda step: log.append(step.kind), lambda *m: log.append(m)
    )
    for now in (0, 2):
        runner.tick(now)
    runner.pause()
    runner.tick(9)
    runner.resume(10)
    for now in (12, 16):
        runner.tick(now)
    cue = ["wait", "cue", ("a", 4, 0)]
    assert log == [("calibration start", 0, 0), *cue, ("BAD_pause", 8.5, 8.5), *cue, ("calibration end", 0, 0)]
