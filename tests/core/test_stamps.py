import numpy as np
import pytest

from bci_stream.core.stamps import read_timing
from bci_stream.core.true_rate import likely_rate

RATE = 250
REGULAR = 100 + np.arange(30 * RATE) / RATE


def find_gaps(stamps, rate):
    return read_timing(stamps, rate).gaps


def stamped_at_push(burst):
    ends = REGULAR[burst - 1 :: burst]
    return (ends[:, None] + 1e-5 * np.arange(burst)).ravel()


@pytest.mark.parametrize("burst", [9, 100, 500])
def test_bursts_stamped_at_push_time_are_no_gap(burst):
    assert find_gaps(stamped_at_push(burst), RATE) == []


@pytest.mark.parametrize("stamps", [REGULAR, stamped_at_push(9)])
def test_two_missing_seconds_are_found(stamps):
    assert find_gaps(np.delete(stamps, slice(2700, 3204)), RATE) == [2700]


def test_exact_stamps_show_even_a_short_gap():
    assert find_gaps(np.delete(REGULAR, slice(2700, 2712)), RATE) == [2700]


def test_jitter_and_drift_are_no_gap():
    assert find_gaps(REGULAR * 1.001 + np.random.default_rng(0).uniform(0, 0.05, len(REGULAR)), RATE) == []


def test_a_step_back_is_no_gap():
    stamps = REGULAR - 3 * (np.arange(len(REGULAR)) >= 1000)
    timing = read_timing(stamps, RATE)
    assert timing.gaps == []
    np.testing.assert_allclose(timing.times, stamps, atol=1e-9)


def test_a_hiccup_that_catches_up_is_no_gap_and_moves_no_sample():
    stamps = REGULAR.copy()
    stamps[2000:2010] += 1
    stamps[2010:2260] = stamps[2009] + 1e-5 * np.arange(1, 251)
    timing = read_timing(stamps, RATE)
    assert timing.gaps == []
    np.testing.assert_allclose(timing.times, REGULAR, atol=0.02)


@pytest.mark.parametrize("burst", [4, 60, 120, 124])
@pytest.mark.parametrize("length", [3000, 7300])
def test_bursts_do_not_distort_the_rate(burst, length):
    count = np.arange(length)
    stamps = 1.7e9 + (count // burst + 1) * burst / RATE + count % burst * 2e-5
    assert likely_rate(stamps) == RATE
    assert find_gaps(stamps, RATE) == []
