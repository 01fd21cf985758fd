"""What the figures are said to mean."""

import pytest

from bci_stream import train
from bci_stream.decoding.matching import Counts
from bci_stream.decoding.quality import ModeFigures
from bci_stream.study.validity import Warning, without_repeats
from bci_stream.training.validation.figures import _Accuracy, _commands_beat_chance
from bci_stream.training.validation.verdict import HeldOutFigures, grade_model
from tests.helpers import resting


def verdict_for(right, precision, trials=30, at_rest=0.0, classes_differ=True, classes=("left", "right")):
    figures = {"right_commands": right, "command_precision": precision, "rest_commands_per_min": at_rest}
    modes = {mode: ModeFigures(mode=mode, command_delay_s=5.0, **figures) for mode in ("sure", "fast", "cued")}
    task = Counts(trials=trials, hits=round(0.8 * trials), false=3, seconds=9 * trials)
    return grade_model(HeldOutFigures(task, Counts(seconds=60), modes, classes_differ, False, classes))


@pytest.mark.parametrize(
    ("right", "precision", "at_rest", "grade", "verdict"),
    [
        (0.9, 0.96, 0, "Very good", "good"),
        (0.9, 0.96, 3, "Fair", "fair"),
        (0.77, 0.85, 0, "Good", "good"),
        (0.6, 0.82, 0, "Fair", "fair"),
        (0.63, 0.79, 0, "Fair", "fair"),
        (0.3, 0.75, 0, "Poor", "fair"),
    ],
)
def test_the_verdict_is_graded(right, precision, at_rest, grade, verdict):
    found = verdict_for(right, precision, at_rest=at_rest)
    assert (found.summary.split(":")[0], found.verdict) == (grade, verdict)


def test_it_shows_what_few_trials_leave_open():
    few, many = verdict_for(0.6, 0.82).summary, verdict_for(0.6, 0.82, trials=1000).summary
    assert "On 30 trials, the true grade could be poor to good" in few
    assert "60 % of movements gave the right command (95 % interval 42–75 %)" in few
    assert "could be" not in many


def test_commands_that_beat_chance_are_not_called_guesses():
    unproven = _Accuracy(0.67, (0.49, 0.81), 0.5, 0.05)
    assert _commands_beat_chance(Counts(trials=30, commands=24, right=19), unproven)
    assert not _commands_beat_chance(Counts(trials=30, commands=24, right=15), unproven)
    assert not _commands_beat_chance(Counts(trials=30), unproven)


@pytest.mark.parametrize(
    ("classes", "advised"),
    [
        (("extension", "flexion"), ["one hand against the other"]),
        (("Left hand", "right_fist"), ["a hand against the feet"]),
        (("right", "feet"), []),
    ],
)
def test_nobody_is_advised_to_try_what_they_have_just_done(classes, advised):
    advice = " ".join(verdict_for(0.3, 0.5, classes_differ=False, classes=classes).advice)
    assert [own for own in ("one hand against the other", "a hand against the feet") if own in advice] == advised


def test_a_person_who_was_never_measured_is_promised_nothing():
    quality = train([], "left,right", rest=[resting(1)]).quality
    assert quality.summary.startswith("Not measured for this person. In other people")
    assert "by person" in quality.summary
    assert (quality.verdict, quality.suited_mode) == ("fair", None)


def test_chance_and_gaze_are_said_once():
    gaze, note = (
        Warning("gaze", "The eye channels alone predict the class.", False),
        "The eye channels alone predict the class,",
    )
    assert without_repeats([Warning("chance", "Near chance", True), gaze], [note, "Other"]) == ([gaze], ["Other"])
    assert without_repeats([], [note]) == ([], [note])
