"""What goes wrong in real labs, over real LSL."""

import pytest

from bci_stream import read
from tests.helpers import at_rate, commands, decisions, health, offline, only, refitted
from tests.live.rig import Rig, played


def markers(entries):
    return [(pytest.approx(entry["time"], abs=0.03), entry["name"]) for entry in entries if entry["event"] == "marker"]


def truth(recording):
    return [(marker.time_s, marker.name) for marker in recording.markers]


@pytest.mark.parametrize(
    ("faults", "reported"),
    [
        (["bursts"], None),
        (["single"], None),
        (["slow-hiccup@5", "slow-hiccup@20"], None),
        (["push-stamps"], None),
        (["counter", "shuffle", "drift"], None),
        (["hiccup@5", "hiccup@16", "side-stream", "foreign-markers"], None),
        (["no-labels"], "labels"),
        (["unix"], "clock"),
        (["millis"], "clock"),
        (["backwards@20"], "clock"),
    ],
    ids=str,
)
def test_these_change_no_decision_and_no_marker(model, recording, faults, reported):
    entries = played(model, recording, *faults, speed=10 if faults == ["single"] else 40)
    assert decisions(entries) == offline(model, recording)
    assert not health(entries, "gap") + health(entries, "rate")
    assert reported is None or health(entries, reported)
    if reported == "clock" and faults != ["backwards@20"]:
        assert [name for _, name in markers(entries)] == [marker.name for marker in recording.markers]
    else:
        assert markers(entries) == truth(recording)


@pytest.mark.parametrize("sender", ["chunks", "polled"])
def test_late_chunks_are_no_gap_and_change_no_decision(model, recording, sender):
    entries = played(model, recording, sender)
    assert decisions(entries) == offline(model, recording)
    assert not health(entries, "gap") + health(entries, "rate") + health(entries, "clock")
    placed_s = [entry["time"] for entry in entries if entry["event"] == "marker"]
    assert placed_s == pytest.approx([marker.time_s for marker in recording.markers], abs=0.3)


@pytest.mark.parametrize("faults", [["volts"], ["wrong-unit"], ["nan", "inf"], ["offset", "mains"]], ids=str)
def test_these_change_no_command(model, recording, faults):
    entries = played(model, recording, *faults)
    assert commands(entries) == commands(offline(model, recording))
    assert decisions(entries)[0]["time"] > 4
    assert bool(health(entries, "scale")) == (faults == ["wrong-unit"])


def test_counts_are_named_and_then_decoded_with_a_unit(model, recording):
    entries = played(model, recording, "counts")
    assert "--unit" in health(entries, "scale")[0]["message"]
    assert not commands(entries)
    assert commands(played(model, recording, "counts", unit="0.02235")) == commands(offline(model, recording))


def test_labels_can_be_supplied(model, recording):
    with Rig(model, only(recording, *recording.channels[:5]), "no-labels") as rig:
        assert "--channels" in rig.until(lambda: rig.session.source.failure)
    assert decisions(played(model, recording, "no-labels", "counter")) == offline(model, recording)
    entries = played(model, recording, "no-labels", "counter", channels=["Counter", *recording.channels])
    assert decisions(entries) == offline(model, recording)


@pytest.mark.parametrize(("fault", "lasts_s"), [("clench", 2), ("pop", 0.5)])
def test_an_artifact_is_shown_and_causes_no_command(model, recording, fault, lasts_s):
    entries = played(model, recording, f"{fault}@10")
    assert "C3" in health(entries, "artifact")[0]["channels"]
    assert not health(entries, "electrodes")
    assert not commands([entry for entry in entries if 10 < entry["time"] < 13 + lasts_s])
    assert commands(entries)[-1] == recording.markers[-1].name


@pytest.mark.parametrize("fault", ["flat", "rail"])
def test_a_dead_electrode_is_left_out_and_taken_back_and_the_recording_gives_the_same_events(
    model, recording, fault, tmp_path
):
    with Rig(model, recording, f"{fault}@10") as rig:
        rig.session.start_recording(tmp_path / "a.xdf")
        entries = rig.to_the_end()
    out, back = (entry for entry in entries if entry.get("kind") == "electrodes")
    assert (out["channels"], out["active"], back["active"]) == ({"C3": "flat"}, True, False)
    assert 11.5 < out["time"] < 13 < 23 < back["time"] < 26
    assert commands(entries) == commands(offline(model, recording))
    assert decisions(entries) == offline(model, read(tmp_path / "a.xdf"))


def test_a_stream_at_another_rate_gives_the_events_of_its_recording(model, recording, tmp_path):
    with Rig(model, at_rate(recording, 500), "gap@10", "nan") as rig:
        rig.session.start_recording(tmp_path / "a.xdf")
        entries = rig.to_the_end()
    assert commands(entries) == commands(offline(model, recording))
    assert decisions(entries) == offline(model, read(tmp_path / "a.xdf"))


def test_a_signal_that_no_longer_fits_is_called_out(model, recording):
    assert not health(played(model, recording), "fit")
    assert "adapt" in health(played(model, refitted(recording)), "fit")[0]["message"]


def test_no_window_spans_a_gap_and_the_recording_gives_the_same_events(model, recording, tmp_path):
    with Rig(model, recording, "gap@10", "nan", "counter") as rig:
        rig.session.start_recording(tmp_path / "a.xdf")
        rig.until(lambda: rig.session.count > 20 * 256)
        rig.session.set_threshold(0.98)
        rig.session.set_armed(False)
        entries = rig.to_the_end()
    (gap,), stored = health(entries, "gap"), read(tmp_path / "a.xdf")
    assert gap["message"].startswith("2.00 s")
    assert not [
        state for state in rig.states if stored.breaks[0] < state.sample < stored.breaks[0] + model.window_samples
    ]
    withheld = [entry for entry in entries if entry["event"] == "withheld"]
    assert {entry.pop("reason") for entry in withheld} == {"muted"}
    assert decisions([{**e, "event": "command"} if e in withheld else e for e in entries]) == offline(model, stored)
    assert (stored.length, stored.channels) == (rig.player.sent, recording.channels)
    assert truth(stored) == markers(entries)


def test_a_lasting_delay_withholds_commands_until_it_ends(model, recording):
    entries = played(model, recording, "delay@19", speed=8)
    assert [entry["event"] for entry in entries if entry["event"] in ("command", "withheld")][:3] == [
        "command",
        "withheld",
        "withheld",
    ]
    assert {entry["reason"] for entry in entries if entry["event"] == "withheld"} == {"stale"}
    assert markers(entries) == truth(recording)
    assert health(entries, "backlog")


@pytest.mark.parametrize("fault", ["drop@10", "new-id@10"])
def test_a_sender_that_dies_and_returns(model, recording, fault):
    with Rig(model, recording, fault, speed=20) as rig:
        entries = rig.to_the_end()
    kinds = [entry["kind"] for entry in entries if entry["event"] == "health" and entry["active"]]
    assert [kind for kind in kinds if kind in ("connected", "lost")] == ["connected", "lost", "connected"]
    assert commands(entries)[-2:] == [marker.name for marker in recording.markers[-2:]]


@pytest.mark.parametrize(
    ("fault", "named"), [("return-rate", "512 Hz instead of 256"), ("return-channels", "C3 gone, Spare new")]
)
def test_a_sender_that_returns_changed_is_refused(model, recording, fault, named):
    with Rig(model, recording, fault) as rig:
        assert named in rig.until(lambda: health(rig.entries, "refused"))[0]["message"]
        assert not rig.session.source.connected


def test_a_silent_sender_is_shown_as_stalled_until_it_goes_on(model, recording):
    with Rig(model, recording, "stall@1", speed=1) as rig:
        rig.until(lambda: "stalled" in rig.session.problems)
        rig.until(lambda: not rig.session.problems)
        assert not health(rig.entries, "lost")


def test_half_the_declared_rate_withholds_commands(model, recording):
    entries = played(model, recording, "half-rate")
    assert "256 Hz, but about 128" in health(entries, "rate")[0]["message"]
    assert not commands(entries)
    assert {entry["reason"] for entry in entries if entry["event"] == "withheld"} == {"rate"}


def test_twins_are_listed(model, recording):
    with Rig(model, recording, "twin") as rig:
        message = rig.until(lambda: rig.session.source.failure)
        assert message.count(rig.player.source_id) == 2


def test_an_empty_or_unknown_last_marker_makes_no_trial(model, recording, tmp_path):
    with Rig(model, recording, "bad-markers") as rig:
        rig.session.start_recording(tmp_path / "a.xdf")
        rig.until(lambda: len(markers(rig.entries)) == 5)
    assert [m.name for m in read(tmp_path / "a.xdf").markers] == [
        *(m.name for m in recording.markers),
        "unknown <marker>",
    ]
