"""Streams that describe themselves as real amplifiers' programs do, over real LSL."""

import json

import numpy as np
import pytest

from bci_stream import read
from tests.helpers import (
    at_rate,
    commands,
    cued_session,
    decisions,
    health,
    invoke,
    noise,
    offline,
    only,
    quick_fit,
    refusal,
    with_samples,
)
from tests.live.rig import Receiver, Sender, unique_name
from tests.writers import pulses

EIGHT = ("FC3", "C3", "Cz", "C4", "FC4", "CP3", "CPz", "CP4")
EEG, COUNT = noise(6, 8), np.arange(1500)
MOTION = noise(6, 6, seed=1) * [1e-3, 1e-3, 1e-3, 0.1, 0.1, 0.1]
UNICORN = np.c_[EEG + 2e5, MOTION, 0 * COUNT + 86.7, COUNT, 0 * COUNT + 1]


def checked(sender, *flags):
    with sender:
        return {
            row["channel"]: row["status"]
            for row in json.loads(invoke("check", "--stream", sender.uid, "--json", *flags))
        }


def test_only_electrodes_are_checked():
    assert checked(Sender("UN-2021.05.36", UNICORN, kind="Data")) == dict.fromkeys(
        ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"), "good"
    )
    columns = np.c_[1.7e9 + COUNT / 250, COUNT % 128, 0 * COUNT, EEG + 4200, 0 * COUNT, 0 * COUNT]
    labels = ("Timestamp", "Counter", "Interpolate", *EIGHT, "HardwareMarker", "Markers")
    assert checked(Sender("EmotivDataStream-EEG", columns, labels, "EEG")) == dict.fromkeys(EIGHT, "good")


def test_an_unknown_amplifier_is_checked_by_its_first_samples():
    columns = UNICORN * np.r_[[1] * 11, [0.3] * 3, [1] * 3]
    assert checked(Sender(unique_name(), columns)) == {f"ch{number}": "good" for number in range(1, 9)}


def test_a_wrong_unit_is_named_instead_of_advising_gel():
    assert set(checked(Sender("NIC-EEG", EEG * 1000, EIGHT)).values()) == {"good"}
    assert set(checked(Sender(unique_name(), EEG * 1000, EIGHT), "--unit", "nV").values()) == {"good"}
    with Sender(unique_name(), EEG * 1000, EIGHT) as sender:
        shown = invoke("check", "--stream", sender.uid)
    assert shown.count("the unit cannot be right") == 8
    assert "gel" not in shown


def test_a_stream_without_eeg_is_not_called_good():
    with Sender(unique_name(), MOTION[:, 3:], ("GyroX", "GyroY", "GyroZ")) as sender:
        assert "has no EEG" in refusal("check", "--stream", sender.uid)


def test_a_profile_saved_by_check_is_used_by_the_next_run():
    name = unique_name()
    assert tuple(checked(Sender(name, EEG), "--channels", ",".join(EIGHT), "--save-device", "ours")) == EIGHT
    with Sender(name, EEG) as sender, Receiver(sender.uid) as receiver:
        assert receiver.until(lambda: receiver.session.source.description).names == EIGHT
        assert "your profile ours" in health(receiver.entries, "source")[0]["message"]


def test_numbers_go_by_position_and_the_first_samples_are_not_lost_to_the_look_at_them(tmp_path):
    session = only(cued_session(2, trials=10), *EIGHT)
    samples = session.samples() * np.float32([0, *[1] * 7])
    from_zero = with_samples(session, samples, [f"ch{number}" for number in range(8)])
    model = quick_fit(from_zero, "left,right")
    columns = np.c_[samples, np.arange(len(samples)) % 256]
    with Sender(unique_name(), columns, rate=256, speed=40) as sender, Receiver(sender.uid, model) as receiver:
        receiver.session.start_recording(tmp_path / "a.xdf")
        receiver.until(lambda: receiver.session.count == len(samples))
    assert decisions(receiver.entries) == offline(model, from_zero) == offline(model, read(tmp_path / "a.xdf"))
    assert [entry["message"].count("Not decoded") for entry in health(receiver.entries, "source")].count(1) == 1


@pytest.mark.parametrize(("name", "label", "idle"), [("actiCHamp-7", "Markers", -1), ("BioSemi", "Trig1", -8192000)])
def test_a_trigger_channel_gives_one_marker_a_cue(name, label, idle):
    codes = pulses(len(EEG), [(300, 1), (700, 2), (1100, 1)], width=3)
    column = np.where(codes > 0, codes + idle * (idle < -1), idle)
    types = (*["EEG"] * 8, "Trigger")
    with Sender(name, np.c_[EEG, column], (*EIGHT, label), types) as sender, Receiver(sender.uid) as receiver:
        receiver.until(lambda: receiver.session.count == len(EEG))
    found = [(entry["time"], entry["name"]) for entry in receiver.entries if entry["event"] == "marker"]
    assert found == [(1.2, "1"), (2.8, "2"), (4.4, "1")]


def test_an_unlabelled_stream_that_sends_nothing_is_shown_as_stalled_and_never_guessed_at():
    with Sender(unique_name(), UNICORN[:0]) as sender, Receiver(sender.uid) as receiver:
        receiver.until(lambda: "stalled" in receiver.session.problems)
        assert receiver.session.source.description is None


def test_check_names_the_measured_rate_and_once_accepted_it_gives_the_commands_of_a_true_header(model, recording):
    name, slower = unique_name(), at_rate(recording, 200)

    def amplifier():
        return Sender(name, slower.samples(), slower.channels, rate=200, declared=256, speed=10)

    with amplifier() as sender:
        assert "timestamps say 200 Hz" in invoke("check", "--stream", sender.uid)
    with amplifier() as sender:
        invoke("check", "--stream", sender.uid, "--accept-rate")
    with amplifier() as sender, Receiver(sender.uid, model) as receiver:
        receiver.take(slower.length)
    assert commands(receiver.entries) == commands(offline(model, slower)) != []
    assert health(receiver.entries, "rate") == health(receiver.entries, "gap") == []
