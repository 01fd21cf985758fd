"""An amplifier that is slower than it declares, against one that loses samples."""

import json

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from bci_stream import BciError, read
from bci_stream.core.true_rate import measure_delivery
from tests.helpers import invoke, noise
from tests.writers import ORIGIN_S, XdfStream, marker_stream, write_text, write_xdf

NAMES = ("C3", "Cz", "C4")
STYLES = st.sampled_from(["exact", "on arrival", "by liblsl"])


def stamped(style, rate, declared, packet, seed, lost=0.0, seconds=60, jitter_s=0.008):
    rng = np.random.default_rng(seed)
    ends = np.arange(1, seconds * rate // packet) * packet / rate
    ends = ends[rng.random(len(ends)) >= lost]
    arrivals = ends + rng.uniform(0, min(jitter_s, 0.25 * packet / rate), len(ends))
    before = np.arange(packet)[::-1]
    by_style = {"exact": (ends, rate), "on arrival": (arrivals, 1e6), "by liblsl": (arrivals, declared)}
    last, spacing = by_style[style]
    return (last[:, None] - before / spacing).ravel()


@example("exact", 4, 0.21875, 693)  # what arrives is just 200 samples a second
@given(STYLES, st.sampled_from([1, 4, 10, 25]), st.floats(0.04, 0.25), st.integers(0, 999))
def test_lost_packets_leave_the_rate_alone(style, packet, lost, seed):
    stamps = stamped(style, 250, 250, packet, seed, lost)
    found = measure_delivery(stamps, 250)
    assert found.rate == 250
    assert found.lost_share == pytest.approx(1 - len(stamps) / (60 * 250), abs=0.01)


@given(
    STYLES,
    st.sampled_from([1, 8, 32, 100]),
    st.sampled_from([(200, 256), (125, 250), (500, 250), (250, 250), (220, 256)]),
    st.sampled_from([12, 60]),
    st.integers(0, 999),
)
def test_another_rate_is_no_loss(style, packet, rates, seconds, seed):
    true, declared = rates
    found = measure_delivery(stamped(style, true, declared, packet, seed, seconds=seconds), declared)
    assert (found.rate, found.is_lossy) == (pytest.approx(true, rel=0.005), False)


@pytest.mark.parametrize("missing", [np.arange(0, 15_000, 12), np.random.default_rng(0).random(15_000) < 0.08])
def test_a_table_with_missing_rows_has_its_devices_rate(tmp_path, missing):
    times = np.delete(np.arange(15_000) / 250, missing, axis=0).round(3)
    recording = read(write_text(tmp_path / "a.csv", [times, noise(60)[: len(times)]], ["time", *NAMES]))
    assert recording.rate == 250
    assert "lost 8 % of its samples" in recording.notes[0]


def test_a_pause_is_no_loss():
    stamps = np.arange(15_000) / 250
    assert measure_delivery(stamps + 5 * (stamps // 10), 250)[:2] == (250, 0)


def test_a_files_measured_rate_can_be_accepted_and_is_remembered_for_its_amplifier(tmp_path):
    def write(name, true):
        eeg = XdfStream("Amp", "EEG", 256, noise(20, rate=true), NAMES, stamps=ORIGIN_S + np.arange(20 * true) / true)
        return write_xdf(tmp_path / name, eeg, marker_stream([(10 * true, 1)], true))

    path = write("a.xdf", 200)
    assert (read(path).rate, "--rate 200" in read(path).notes[0]) == (256, True)
    accepted = read(path, rate=200)
    assert (accepted.rate, accepted.markers[0].time_s, accepted.breaks) == (200, pytest.approx(10), ())
    with pytest.raises(BciError, match="timestamps say 200 Hz"):
        read(path, rate=160)
    invoke("inspect", path, "--accept-rate")
    assert json.loads(invoke("inspect", write("b.xdf", 200), "--json"))["rate"] == 200
    assert read(write("set right since.xdf", 256)).rate == 256
