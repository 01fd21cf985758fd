"""Cued mode over real LSL."""

from dataclasses import replace

import pytest

from bci_stream import Marker, read
from bci_stream.decoding.mode import Mode
from bci_stream.live import lsl
from bci_stream.live.protocols.cues import Mark
from bci_stream.recordings.xdf.stream_header import text_header
from tests.helpers import (
    as_epochs,
    commands,
    cued_session,
    decisions,
    finished,
    health,
    offline,
    open_inlet,
    quick_fit,
    save_fif,
)
from tests.live.rig import Rig, played

CUED = Mode(cued=True)


@pytest.fixture(scope="module")
def session():
    return cued_session(2, trials=6)


def test_replayed_epochs_give_the_events_of_their_file(hold_model, session, tmp_path):
    epochs = read(as_epochs(session, tmp_path / "epochs.npz", 0.0, 3.0))
    with Rig(hold_model, epochs, speed=10, mode=CUED) as rig:
        rig.session.start_recording(tmp_path / "live.xdf")
        rig.until(lambda: health(rig.entries, "lost"))
    expected = offline(hold_model, epochs, cued=True)
    assert len(commands(expected)) >= 5
    assert decisions(rig.entries) == expected == offline(hold_model, read(tmp_path / "live.xdf"), cued=True)


def test_any_marker_stream_can_cue_even_late(hold_model, session):
    outlet = lsl.open_outlet(text_header("Experiment", "Markers"))
    cue = session.markers[0]
    with Rig(hold_model, replace(session, markers=()), speed=4, mode=Mode(cued=True, cues=("go",))) as rig:
        published = open_inlet("BCI-Commands")
        rig.until(lambda: outlet.have_consumers() and rig.session.count > (cue.time_s + 1) * 256)
        clock = rig.session.source.clock
        outlet.push_sample(["left"], clock.newest)
        outlet.push_sample(["go"], clock.newest - (rig.session.count - 1) / 256 + cue.time_s)
        rig.until(lambda: rig.session.count > 22 * 256)
        assert published.pull_sample(10)[0] == [cue.name]
    assert decisions(rig.entries) == offline(hold_model, replace(session, markers=(cue,)), cued=True)


def test_our_own_cues_open_trials(hold_model, session):
    cue = session.markers[0]
    with Rig(hold_model, replace(session, markers=()), speed=8, mode=CUED) as rig:
        rig.until(lambda: rig.session.count > cue.time_s * 256)
        rig.session.cue(Mark("rest", 30.0), lsl.now())
        rig.session.cue(Mark("left", 4.0), lsl.now())
        rig.until(lambda: rig.session.count > 22 * 256)
    placed = [Marker(entry["time"], entry["name"]) for entry in rig.entries if entry["event"] == "marker"]
    assert [marker.name for marker in placed] == ["rest", "left"]
    assert len(decisions(rig.entries)) == 1
    assert decisions(rig.entries) == offline(hold_model, replace(session, markers=tuple(placed)), cued=True)


def test_stopping_publishes_no_command(hold_model, session):
    hmm = hold_model.pipeline.hmm
    patient = replace(hmm, parameters=replace(hmm.parameters, early_confidence=1.0, ignored_cues=0.9))
    model = replace(hold_model, pipeline=replace(hold_model.pipeline, hmm=patient))
    with Rig(model, session, speed=8, mode=CUED) as rig:
        rig.until(lambda: rig.session.count > (session.markers[0].time_s + 3.5) * 256)
    assert decisions(rig.entries) == []
    assert [entry["reason"] for entry in rig.entries if entry["event"] == "withheld"] == ["stopped"]


def test_a_recording_follows_a_model_that_was_opened_again(hold_model, session, tmp_path):
    with Rig(hold_model, session, speed=30) as rig:
        rig.session.start_recording(tmp_path / "live.xdf")
        rig.until(lambda: len(commands(rig.entries)) == 2)
        rig.session.set_model(hold_model)
        rig.to_the_end()
    assert decisions(rig.entries) == offline(hold_model, read(tmp_path / "live.xdf"))


def test_the_operator_is_led_to_cued_mode_and_told_when_no_cue_comes(session, tmp_path):
    model = quick_fit(read(as_epochs(cued_session(1, 12), tmp_path / "epochs.npz")), "left,right")
    assert "Add --cued" in health(played(model, session.crop(0, 1000)), "mode")[0]["message"]
    entries = played(model, session, mode=Mode(cued=True, cues=("go",)))
    assert "Send the markers go" in health(entries, "mode")[0]["message"]
    assert decisions(entries) == []


def test_replay_says_that_epochs_without_rest_need_cues(session, tmp_path):
    short, long = (as_epochs(session, tmp_path / f"{start_s}.npz", start_s) for start_s in (0.0, -3.0))
    assert "run --cued" in finished("replay", short, "--no-wait", "--speed", 1000).stderr
    assert "--cued" not in finished("replay", long, "--no-wait", "--speed", 1000).stderr


def test_run_takes_the_mode_from_its_flags(hold_model, session, tmp_path, processes):
    hold_model.save(tmp_path / "model.npz")
    run = processes.start(
        "run", tmp_path / "model.npz", "--headless", "--until-end", "--cued", "--cue", "left", "--pace", "fast"
    )
    processes.start("replay", save_fif(session, tmp_path / "a_raw.fif"), "--speed", 20)
    assert decisions(run.outcome()) == offline(hold_model, session, pace="fast", cued=True, cues=["left"]) != []
