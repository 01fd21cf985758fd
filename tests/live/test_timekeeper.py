import numpy as np
import pytest

from bci_stream.live.timekeeper import Timekeeper


def feed(chunk, seconds, stamp, arrive, rate=250):
    """`stamp` and `arrive` map a chunk's nominal times to its timestamps and its arrival."""
    said, stale = [], []
    clock = Timekeeper(rate, False, lambda kind, message: said.append(kind) if message else None)
    for times in (1000 + np.arange(seconds * rate) / rate).reshape(-1, chunk):
        clock.push(stamp(times), arrive(times))
        stale.append(clock.stale)
    return clock, said, stale


def test_half_an_hour_of_drift_raises_nothing_and_keeps_markers():
    clock, said, stale = feed(50, 1800, lambda t: t * 1.0001, lambda t: t[-1] * 1.0001)
    assert (said, any(stale)) == ([], False)
    assert clock.align(2800.1) == 2800.1


def test_two_second_bursts_stamped_at_push_time_raise_nothing():
    _, said, stale = feed(500, 60, lambda t: t[-1] + 1e-5 * np.arange(len(t)), lambda t: t[-1] + 0.01)
    assert (said, any(stale)) == ([], False)


@pytest.mark.parametrize(
    "stamp",
    [lambda t: 2 * t - 1000, lambda t: t, lambda t: t - t[-1] + (2 * t[-1] - 1000)],
    ids=["true", "invented", "at push"],
)
def test_half_the_rate_shows_however_it_is_stamped(stamp):
    clock, said, _ = feed(5, 4, stamp, lambda t: 2 * t[-1] - 1000)
    assert clock.rate_is_wrong
    assert "gap" not in said


def test_samples_held_up_on_the_way_are_stale_until_they_are_fresh():
    _, said, stale = feed(25, 30, lambda t: t, lambda t: 1018 if 1010 < t[-1] < 1018 else t[-1])
    assert "backlog" in said
    assert stale[101] and not stale[-1]


def test_markers_on_a_third_clock_are_not_aligned():
    clock, _, _ = feed(25, 2, lambda t: t + 1.7e9, lambda t: t[-1])
    assert clock.align(1001.5) == 1001.5
    assert clock.align(1.7e9 + 1001.5) == pytest.approx(1001.5)
    assert clock.align(5e5) is None
