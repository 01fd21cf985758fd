"""The model of a sender's clock, on made-up arrivals whose true times are known."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bci_stream.core.stamps import read_timing
from bci_stream.live.amplifier.freshness import STALE_S, Freshness
from bci_stream.live.amplifier.sender_clock import SenderClock
from bci_stream.live.markers.sample_timeline import SampleTimeline
from bci_stream.recordings.xdf.stream_header import StreamHeader

RATE = 250
HEADER = StreamHeader("Amp", "EEG", RATE, "float32", ("C3",), ("",), ("",))


class Line:
    """The three parts as a source joins them."""

    def __init__(self):
        self.timeline, self.said, self.lost = SampleTimeline(), [], 0
        self.times, self.objections = [], []
        """The second holds (sample, its arrival, why a command from it would be withheld)."""
        self.connect()

    def connect(self):
        self.clock, self.freshness, self._is_new = SenderClock(RATE), Freshness(HEADER), True

    def push(self, stamps, now):
        self.take(self.clock.push(stamps, now), now)

    def take(self, stretches, now):
        for times, missing_s, is_gap in stretches:
            self.timeline.add(times, not (self._is_new or missing_s))
            self.lost += round(missing_s * RATE) * is_gap
            self.times.append(times)
            self._is_new = False
            self.freshness.arrived(len(times), self.clock, now)
            for sample, time in ((self.timeline.count - len(times), times[0]), (self.timeline.count - 1, times[-1])):
                self.objections.append((sample, now, self.freshness.objection(time, now)))
        for part in (self.clock, self.freshness):
            self.said += [(notice.kind, bool(notice.message)) for notice in part.notices]
            part.notices.clear()


def feed(chunk, seconds, stamp, arrive):
    """`stamp` and `arrive` map a chunk's nominal times to its timestamps and its arrival."""
    line = Line()
    for times in (1000 + np.arange(seconds * RATE) / RATE).reshape(-1, chunk):
        line.push(stamp(times), arrive(times))
    return line, [reason for _, _, reason in line.objections]


@pytest.mark.parametrize(
    "stamp", [lambda t: t * 1.0001, lambda t: t + 0.1, lambda t: t + 1.7e9], ids=["true", "counted", "unix"]
)
def test_half_an_hour_of_drift_withholds_nothing_and_keeps_markers(stamp):
    line, objections = feed(50, 1800, stamp, lambda t: t[-1] * 1.0001)
    assert not any(objections)
    assert set(line.said) <= {("clock", True)}
    assert line.timeline.place(line.clock.align(2799 * 1.0001, 2799.3)) == pytest.approx(1799 * RATE, abs=0.02 * RATE)


def test_two_second_bursts_stamped_at_push_time_raise_nothing():
    line, objections = feed(500, 60, lambda t: t[-1] + 1e-5 * np.arange(-len(t), 0), lambda t: t[-1] + 0.01)
    assert (line.said, line.lost) == ([], 0)
    assert not any(objections[2:])
    assert line.timeline.place(1031.0) == 31 * RATE


@pytest.mark.parametrize(
    "stamp",
    [lambda t: 2 * t - 1000, lambda t: t, lambda t: t - t[-1] + (2 * t[-1] - 1000)],
    ids=["true", "invented", "at push"],
)
def test_half_the_rate_shows_however_it_is_stamped(stamp):
    line, objections = feed(5, 4, stamp, lambda t: 2 * t[-1] - 1000)
    assert objections[-1] == "rate"
    assert line.lost == 0


def test_samples_held_up_on_the_way_are_stale_until_they_are_fresh():
    line, objections = feed(25, 30, lambda t: t, lambda t: 1018 if 1010 < t[-1] < 1018 else t[-1])
    assert [active for kind, active in line.said if kind == "backlog"] == [True, False]
    assert objections[202] and not objections[-1]


@pytest.mark.parametrize(
    "delay", [lambda t: 10 * (t > 1015), lambda t: 0.087 * (t - 1000), lambda t: 20], ids=["step", "92 %", "always"]
)
def test_a_lasting_delay_is_withheld_and_shown_for_as_long_as_it_lasts(delay):
    line, objections = feed(10, 200, lambda t: t, lambda t: t[-1] + 0.01 + delay(t[-1]))
    assert all(objections[len(objections) // 4 :])
    assert [active for kind, active in line.said if kind == "backlog"] == [True]


@pytest.mark.parametrize("step_s", [-1.5, 500.0])
def test_a_clock_that_is_set_moves_no_marker_and_loses_no_sample(step_s):
    line, objections = feed(10, 20, lambda t: t + step_s * (t > 1010.01), lambda t: t[-1])
    assert (line.said, line.lost, any(objections)) == ([("clock", True)], 0, False)
    assert line.timeline.place(1015.0) == 15 * RATE


def test_markers_on_a_third_clock_are_not_aligned():
    clock = feed(25, 2, lambda t: t + 1.7e9, lambda t: t[-1])[0].clock
    assert clock.align(1001.5, 1001.5) == 1001.5
    assert clock.align(1.7e9 + 1001.5, 1001.5) == pytest.approx(1001.5)
    assert clock.align(5e5, 1001.5) is None


class Packet(NamedTuple):
    true: np.ndarray
    stamps: np.ndarray
    arrival: float
    restarts: bool


def packets(rng, stamping, faults, drift):
    """A few seconds of calm, each fault in turn, and calm again."""
    period, time, pushed, arrival = (1 + drift) / RATE, 1000.0, 0.0, 0.0
    for fault, size_s in [("calm", 0), *faults, ("calm", 0)]:
        time += size_s if fault in ("gap", "restart") else 0
        began, restarts, catch_up = time, fault == "restart", rng.choice([0.02, 0.5])
        while time < began + 3 * size_s + 4:
            true = time + period * np.arange(rng.integers(1, 40))
            time = true[-1] + period
            on_time = true[-1] + rng.exponential(0.003)
            behind = began + size_s + catch_up * (true[-1] - began) if fault == "hiccup" else 0
            pushed = max(pushed, on_time, behind)
            late_s = 2 * size_s if fault == "delay" and time < began + 2 * size_s else 0
            arrival = max(arrival, pushed + 0.001 + late_s)
            stamps = {
                "true": true,
                "unix": true + 1.7e9,
                "push": pushed - np.arange(len(true))[::-1] / RATE,
                "bunched": pushed - 1e-5 * np.arange(len(true))[::-1],
            }[stamping]
            for part in np.array_split(np.arange(len(true)), min(rng.integers(1, 3), len(true))):
                yield Packet(true[part], stamps[part], arrival, restarts)
                restarts = False


@settings(max_examples=150)
@given(
    seed=st.integers(0, 10**6),
    stamping=st.sampled_from(["true", "unix", "push", "bunched"]),
    faults=st.lists(st.tuples(st.sampled_from(["hiccup", "gap", "restart", "delay"]), st.floats(0.1, 4)), max_size=5),
    drift=st.floats(-2e-4, 2e-4),
)
def test_markers_land_on_their_samples_and_no_old_command_passes(seed, stamping, faults, drift):
    rng, line = np.random.default_rng(seed), Line()
    sent = list(packets(rng, stamping, faults, drift))
    true = np.concatenate([packet.true for packet in sent])
    waiting, placed = sorted(rng.uniform(true[0] - 1, true[-1] - 1, 200)), {}
    for packet in sent:
        if packet.restarts:
            line.take(line.clock.flush(), packet.arrival)
            line.connect()
        line.push(packet.stamps, packet.arrival)
        while waiting and waiting[0] < line.timeline.newest:
            time = waiting.pop(0)
            placed[time] = line.timeline.place(time)
    assert not waiting
    for time, sample in placed.items():
        if sample is None:
            assert np.abs(true - time).min() > 1 / RATE
        else:
            assert abs(true[sample] - time) < 0.05
    assert all(now - true[sample] < STALE_S + 0.05 for sample, now, reason in line.objections if reason is None)
    gaps_s = [size_s for fault, size_s in faults if fault == "gap"]
    unmistakable_s = sum(size_s for size_s in gaps_s if size_s > 0.3 or stamping in ("true", "unix"))
    assert unmistakable_s - 0.05 * len(gaps_s) <= line.lost / RATE <= sum(gaps_s) + 0.05 * len(gaps_s)


class Sent(NamedTuple):
    true: np.ndarray
    stamps: np.ndarray
    arrivals: np.ndarray
    pushes: list[int]


def sent(seed, seconds, chunk_s, jitter_s, stamping="liblsl", is_polled=False, fault=None, drift=0.0):
    """A sender that leaves the stamps to liblsl, which spaces a chunk's back from the moment of its push.

    `fault` comes half way: ("gap", its length), or ("hiccup", how late, the share of real time by which it catches up).
    """
    rng, (kind, size_s, *catching_up) = np.random.default_rng(seed), fault or ("", 0)
    lengths = rng.uniform(0.1 if is_polled else 1, 1, round(4 * seconds / chunk_s)) * chunk_s * RATE
    ends = np.cumsum(np.maximum(1, lengths.round().astype(int)))
    ends = ends[ends <= seconds * RATE]
    middle = ends[len(ends) // 2]
    true = 1000 + np.arange(ends[-1]) / RATE * (1 + drift)
    true[middle:] += size_s * (kind == "gap")
    late_s = rng.uniform(0, jitter_s, len(ends))
    if kind == "hiccup":
        since_s = true[ends - 1] - true[middle]
        late_s += np.maximum(0, size_s - catching_up[0] * since_s) * (since_s >= 0)
    counts = np.diff(ends, prepend=0)
    pushed = np.repeat(np.maximum.accumulate(true[ends - 1] + late_s), counts)
    to_go = np.repeat(ends, counts) - 1 - np.arange(ends[-1])
    stamps = np.maximum.accumulate(pushed - 1e-5 * to_go) if stamping == "bunched" else pushed - to_go / RATE
    return Sent(true, stamps, pushed + 0.001, ends.tolist())


def received(signal):
    """Read as a session reads: never past the end of a hop. Returns the line, and each sample's time."""
    line = Line()
    for start, stop in pairwise(sorted({*range(0, len(signal.true), 46), *signal.pushes})):
        line.push(signal.stamps[start:stop], signal.arrivals[start])
    line.take(line.clock.flush(), signal.arrivals[-1])
    return line, np.concatenate(line.times)


def check_times(signal, times, within_s):
    assert (times <= signal.arrivals).all()
    assert (np.diff(times) > 0).all()
    assert np.abs(times - signal.true).max() < within_s


senders = {
    "seed": st.integers(0, 10**6),
    "chunk_s": st.sampled_from([0.04, 0.1, 0.25, 0.5, 1.0, 2.0]),
    "jitter_s": st.sampled_from([0.0005, 0.005, 0.03, 0.1, 0.3]),
    "stamping": st.sampled_from(["liblsl", "bunched"]),
    "is_polled": st.booleans(),
}


@given(**senders, drift=st.floats(-3e-4, 3e-4))
def test_late_chunks_are_no_gap_in_a_stream_or_a_file(**sender):
    signal = sent(seconds=60, **sender)
    line, times = received(signal)
    stored = read_timing(signal.stamps, RATE)
    assert (line.lost, line.said, stored.gaps) == (0, [], [])
    for own in (times, stored.times):
        check_times(signal, own, sender["jitter_s"] + 0.02)


@given(**senders, gap_s=st.floats(1.5, 5))
def test_a_gap_among_late_chunks_is_found_on_its_sample(gap_s, **sender):
    signal = sent(seconds=60, fault=("gap", gap_s), **sender)
    line, times = received(signal)
    assert read_timing(signal.stamps, RATE).gaps == [np.diff(signal.true).argmax() + 1]
    assert line.lost / RATE == pytest.approx(gap_s, abs=sender["jitter_s"] + 0.02)
    assert np.diff(times).argmax() == np.diff(signal.true).argmax()
    check_times(signal, times, sender["jitter_s"] + 0.02)


@given(**{**senders, "jitter_s": st.sampled_from([0.0005, 0.005])}, late_s=st.floats(0.3, 3), share=st.floats(0.1, 0.9))
def test_a_hiccup_that_catches_up_slowly_is_no_gap_and_moves_no_sample(late_s, share, **sender):
    signal = sent(seconds=80, fault=("hiccup", late_s, share), **sender)
    line, times = received(signal)
    stored = read_timing(signal.stamps, RATE)
    assert (line.lost, stored.gaps) == (0, [])
    assert ("rate", True) not in line.said
    for own in (times, stored.times):
        check_times(signal, own, 0.05)


@given(**senders, late_s=st.floats(0.3, 3), share=st.floats(0.01, 0.9))
def test_whatever_a_hiccup_is_taken_for_its_error_is_given_back(late_s, share, **sender):
    """Under jitter, a slow recovery cannot be told from a gap in time."""
    signal = sent(seconds=70, fault=("hiccup", min(late_s, 15 * share), share), **sender)
    times = received(signal)[1]
    assert (times <= signal.arrivals).all()
    assert abs(times[-1] - signal.true[-1]) < sender["jitter_s"] + 0.02


@pytest.mark.parametrize(("chunk_s", "is_polled", "drift"), [(0.5, False, 2e-4), (2.0, False, -2e-4), (1.0, True, 0)])
def test_an_hour_of_late_chunks_has_no_gap_and_no_growing_error(chunk_s, is_polled, drift):
    signal = sent(1, 3600, chunk_s, 0.3, is_polled=is_polled, drift=drift)
    line, times = received(signal)
    stored = read_timing(signal.stamps, RATE)
    assert (line.lost, line.said, stored.gaps) == (0, [], [])
    assert not any(reason for _, _, reason in line.objections)
    for own in (times, stored.times):
        check_times(signal, own, 0.3)
        assert np.abs(own - signal.true)[-600 * RATE :].mean() < 0.05


@pytest.mark.parametrize("chunk_s", [0.04, 1.0])
@pytest.mark.parametrize("drift", [-0.02, 0.005, 0.02])
def test_a_sender_that_is_a_little_off_its_rate_has_no_gap(chunk_s, drift):
    signal = sent(1, 300, chunk_s, 0.005, drift=drift)
    line, times = received(signal)
    assert (line.lost, line.said, read_timing(signal.stamps, RATE).gaps) == (0, [], [])
    check_times(signal, times, 0.25)
    assert np.abs(times - signal.true)[-60 * RATE :].max() < 0.05
