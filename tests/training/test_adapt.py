"""Yesterday's model, today."""

from dataclasses import replace

import numpy as np
import pytest

from bci_stream import BciError, Marker, adapt, load, read, train
from bci_stream.decoding.mode import Mode
from bci_stream.decoding.offline import decode_events
from bci_stream.recordings.simulated import simulate
from tests.helpers import (
    FIXTURES,
    at_rate,
    commands,
    cued_session,
    invoke,
    offline,
    only,
    quick_fit,
    refitted,
    refusal,
    resting,
    right_share,
    save_fif,
    with_samples,
)

SESSION = cued_session(7)
SEVEN = ("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4")


def notes_of(model, recording):
    notes = []
    list(decode_events(model, recording, Mode(), notes.append))
    return " ".join(notes)


def other_amplifier(recording):
    names = [f"EEG {name.upper()}-REF" for name in reversed(recording.channels)]
    return at_rate(with_samples(recording, 3 * refitted(recording).samples()[:, ::-1], names), 500)


@pytest.mark.parametrize(
    "change",
    [
        refitted,
        other_amplifier,
        lambda recording: only(recording, *recording.channels[2:]),
        lambda recording: only(recording, *SEVEN),
    ],
    ids=["cap and reference", "amplifier", "two missing", "seven left"],
)
def test_half_a_minute_of_rest_gives_todays_model(rested_model, change, tmp_path):
    adapt(rested_model, rest=[change(resting(8))], prior="none").save(tmp_path / "today.npz")
    today = load(tmp_path / "today.npz")
    assert right_share(today, change(SESSION)) >= 0.85
    assert "no longer fits" not in notes_of(today, change(SESSION))
    assert len(commands(offline(today, change(resting(9, 120))))) <= 2


def test_a_labelled_run_mends_what_rest_cannot_tell(rested_model):
    """Seven electrodes cannot undo a new reference that mixes in the other fourteen with unknown gains."""

    def changed(recording):
        return only(refitted(recording), *SEVEN)

    by_rest = adapt(rested_model, rest=[changed(resting(8))], prior="none")
    by_trials = adapt(rested_model, [changed(cued_session(3, 30))], rest=[changed(resting(8))], prior="none")
    assert right_share(by_trials, changed(SESSION)) > right_share(by_rest, changed(SESSION))


def test_without_it_the_old_model_fails_and_says_why(hold_model):
    assert right_share(hold_model, refitted(SESSION)) < 0.5
    assert "no longer fits" in notes_of(hold_model, refitted(SESSION))
    assert notes_of(hold_model, SESSION) == ""


def test_adapting_again_starts_from_the_original_fitting(hold_model):
    once = adapt(hold_model, rest=[resting(8)])
    twice = adapt(adapt(hold_model, rest=[only(refitted(resting(9)), *SESSION.channels[2:])]), rest=[resting(8)])
    assert twice.inputs == hold_model.inputs
    assert offline(twice, SESSION) == offline(once, SESSION)


def test_unlabelled_channels_adapt_by_position():
    def numbered(recording, first):
        return with_samples(recording, recording.samples(), [f"ch{first + n}" for n in range(21)])

    model = quick_fit(numbered(cued_session(1), 0), "left,right")
    today = adapt(model, rest=[numbered(refitted(resting(8)), 1)])
    assert right_share(today, numbered(refitted(SESSION), 1)) >= 0.85


@pytest.mark.parametrize("name", ["model-v1-auto.npz", "model-v1-paper.npz", "model-v2-auto.npz"])
def test_older_formats_adapt_to_rest_and_say_why_they_cannot_learn(name, tmp_path):
    old, epochs = load(FIXTURES / name), read(FIXTURES / "epochs-v1.npz")

    def changed(recording):
        return with_samples(recording, recording.samples() * [0.3, 1, 4])

    adapt(old, rest=[changed(only(resting(8), *epochs.channels))]).save(tmp_path / name)
    today = load(tmp_path / name)
    assert today.paces == old.paces
    assert "not today's" in today.quality.caveat
    assert right_share(today, changed(epochs), cued=True) >= right_share(old, epochs, cued=True) - 0.1
    with pytest.raises(BciError, match="keeps no summary"):
        adapt(old, [only(simulate(12, 5), *epochs.channels)])


def test_new_trials_add_to_what_earlier_days_taught():
    """Ten trials of a faint effect teach little by themselves."""
    earlier, todays, unseen = (simulate(count, seed, strength=0.8) for count, seed in ((120, 1), (10, 2), (80, 3)))
    old = quick_fit(earlier, prior="none")
    new = adapt(old, [refitted(todays)], prior="none")
    alone = quick_fit(refitted(todays), prior="none")
    assert (new.statistics.trials, new.quality.trials, new.quality.caveat) == (130, 10, "")
    assert right_share(new, refitted(unseen), cued=True) >= right_share(alone, refitted(unseen), cued=True) + 0.1
    with pytest.raises(BciError, match="has learned from"):
        adapt(new, [refitted(todays)])


def test_own_trials_replace_the_borrowed_figures():
    start = train([], "left,right", rest=[resting(1)])
    assert "other people's" in adapt(start, rest=[refitted(resting(2))]).quality.caveat
    own = adapt(start, [cued_session(3, 10)])
    assert (own.quality.trials, own.quality.caveat, own.statistics.trials) == (10, "", 10)
    assert right_share(own, SESSION) >= 0.9


def test_the_command_never_overwrites_the_old_model_and_names_what_it_needs(hold_model, tmp_path):
    old, new = tmp_path / "old.npz", tmp_path / "new.npz"
    hold_model.save(old)
    before, rest = old.read_bytes(), save_fif(refitted(resting(8)), tmp_path / "rest_raw.fif")
    assert "never overwritten" in refusal("adapt", old, "--rest", rest, "-o", tmp_path / "." / "old.npz")
    assert "--rest" in refusal("adapt", old, "-o", new)
    one_side = save_fif(only(resting(8), "C5", "C3", "C1"), tmp_path / "side_raw.fif")
    assert "no electrode is left on the right side" in refusal("adapt", old, "--rest", one_side, "-o", new)
    session = refitted(cued_session(3, 10))
    coded = replace(session, markers=tuple(Marker(m.time_s, m.name[0], m.duration_s) for m in session.markers))
    run = save_fif(coded, tmp_path / "run_raw.fif")
    assert "--classes" in refusal("adapt", old, run, "-o", new)
    invoke("adapt", old, run, "--rest", rest, "--classes", "r=right,l=left", "--prior", "none", "-o", new)
    assert (old.read_bytes(), load(new).classes) == (before, hold_model.classes)
    assert right_share(load(new), refitted(SESSION)) >= 0.9
    assert np.isin(["l", "left"], list(load(new).markers)).all()
