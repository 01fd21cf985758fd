"""Markers against senders that behave as real ones do: which count, and where they land."""

import time

import numpy as np
import pytest

from bci_stream import read
from bci_stream.live import lsl
from bci_stream.live.protocols.cues import Mark
from bci_stream.live.publishing.outlets import Outlets
from tests.helpers import health, wait_until
from tests.live.rig import Amplifier, Receiver, stream, unique_name


def names(entries):
    return [entry["name"] for entry in entries if entry["event"] == "marker"]


def sources(entries):
    return next((entry["sources"] for entry in reversed(entries) if entry["event"] == "marker_sources"), {})


@pytest.fixture
def experiment():
    outlet = stream("PsychoPy", "Markers", ("marker",), form="string")
    yield outlet
    lsl.destroy(outlet)


def test_hiccups_move_no_cue_and_lose_no_sample(tmp_path):
    shown = []
    with Amplifier(unique_name()) as amplifier, Receiver(amplifier.uid) as receiver:
        receiver.session.start_recording(tmp_path / "a.xdf")
        receiver.take(250)
        for _ in range(3):
            amplifier.hiccup.set()
            for count in (0, 100, 300):  # just before the hiccup, and twice after it
                receiver.take(count)
                shown.append(lsl.now())
                receiver.session.cue(Mark(f"cue {len(shown)}", 1), shown[-1])
        receiver.take(100)
    stored = read(tmp_path / "a.xdf", unit="uV")
    taken = np.vstack(receiver.samples)[[round(marker.time_s * stored.rate) for marker in stored.markers], 0]
    assert taken == pytest.approx(np.array(shown) - amplifier.origin, abs=0.05)
    assert not health(receiver.entries, "gap") + health(receiver.entries, "clock")
    assert stored.breaks == ()


def test_a_marker_without_eeg_is_refused_aloud_and_a_pause_covers_only_its_own_samples(experiment, tmp_path):
    name = unique_name()
    with Amplifier(name, "AA") as amplifier, Receiver(name) as receiver:
        receiver.session.start_recording(tmp_path / "a.xdf")
        receiver.until(lambda: experiment.have_consumers() and receiver.session.count > 250)
        experiment.push_sample(["before"])
        paused_at, paused_sample = lsl.now(), receiver.session.count
        receiver.take(50)
        amplifier.close()
        receiver.until(lambda: lsl.now() > paused_at + 1)
        experiment.push_sample(["during"])
        receiver.until(lambda: lsl.now() > paused_at + 2)
        with Amplifier(name, "AA"):
            receiver.take(50)
            ago_s, resumed_sample = lsl.now() - paused_at, receiver.session.count
            receiver.session.cue(Mark("BAD_pause", ago_s, ago_s), lsl.now())
            experiment.push_sample(["after"])
            receiver.until(lambda: "after" in names(receiver.entries))
    stored = {marker.name: marker for marker in read(tmp_path / "a.xdf").markers}
    assert stored.keys() == {"before", "BAD_pause", "after"}
    assert stored["BAD_pause"].duration_s == pytest.approx((resumed_sample - paused_sample) / 250, abs=0.2)
    assert "during came when there was no EEG" in health(receiver.entries, "markers")[0]["message"]


def test_samples_that_were_unread_when_their_sender_closed_are_counted():
    with Amplifier(unique_name()) as amplifier, Receiver(amplifier.uid) as receiver:
        receiver.take(50)
        read_so_far = amplifier.sent
        wait_until(lambda: amplifier.sent > read_so_far + 200)
        amplifier.close(linger_s=0.2)
        time.sleep(0.3)  # nothing shows that liblsl has noticed, short of reading
        (lost,) = receiver.until(lambda: health(receiver.entries, "lost"))
    last_read = round(np.vstack(receiver.samples)[-1, 0] * Amplifier.RATE)
    assert lost["samples"] == amplifier.sent - (last_read + 1)
    assert lost["samples"] > 150
    assert f"last {lost['samples']} samples" in lost["message"]


def test_only_this_rigs_markers_count_and_a_calibration_holds_its_own_cues(experiment, tmp_path):
    other_rig = Outlets(cues=True)
    sensors = [stream(f"Sensor {kind}", kind, ("x", "y", "z")) for kind in ("Gaze", "MoCap", "Unity")]

    def everyone_speaks(receiver, amplifier):
        other_rig.cue("theirs", 4, lsl.now())
        for sensor in sensors:
            sensor.push_sample([0.5, 0.5, 0.5])
        experiment.push_sample(["outside"])
        amplifier.codes.append(7)
        receiver.take(50)
        receiver.session.cue(Mark("ours", 4), lsl.now())
        receiver.take(150)

    with Amplifier(unique_name()) as amplifier, Receiver(amplifier.uid) as receiver:
        expected = {"Markers": True, "PsychoPy": True, "BCI-Cues": False, "Sensor Unity": False}
        receiver.until(lambda: sources(receiver.entries) == expected and experiment.have_consumers())
        for own_cues_only in (False, True):
            receiver.session.start_recording(tmp_path / f"{own_cues_only}.xdf", own_cues_only)
            receiver.take(50)
            everyone_speaks(receiver, amplifier)
    other_rig.close()
    for sensor in sensors:
        lsl.destroy(sensor)
    assert sorted(marker.name for marker in read(tmp_path / "False.xdf").markers) == ["7", "ours", "outside"]
    assert [marker.name for marker in read(tmp_path / "True.xdf").markers] == ["ours"]


@pytest.mark.parametrize(("chosen", "heard"), [(["Markers"], ["1", "2"]), (["PsychoPy"], ["2"]), (None, ["1", "2"])])
def test_sources_can_be_chosen_and_one_event_on_two_counts_once(experiment, chosen, heard):
    with Amplifier(unique_name()) as amplifier, Receiver(amplifier.uid, markers=chosen) as receiver:
        receiver.until(lambda: experiment.have_consumers() and receiver.session.count > 100)
        amplifier.codes += [1, 2]
        receiver.until(lambda: 2 in np.vstack(receiver.samples)[:, 2])
        samples = np.vstack(receiver.samples)
        experiment.push_sample(["2"], amplifier.origin + samples[samples[:, 2] == 2][0, 0])
        receiver.take(150)
    assert names(receiver.entries) == heard
