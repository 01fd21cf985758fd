import numpy as np
import pytest

from bci_stream.core.stamps import JumpFinder, find_gaps

RATE = 250
REGULAR = 100 + np.arange(30 * RATE) / RATE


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


def test_a_step_back_is_told_from_a_gap():
    (jump,) = JumpFinder(RATE).push(REGULAR - 3 * (np.arange(len(REGULAR)) >= 1000))
    assert (jump.index, jump.seconds) == (1000, pytest.approx(-3))
