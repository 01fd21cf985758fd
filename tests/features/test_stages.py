import numpy as np
import pytest
from pyriemann.tangentspace import TangentSpace
from scipy import linalg, signal

from bci_stream.features.autoregression import autocorrelation, cepstrum, levinson
from bci_stream.features.filters import FilterBank, Filters
from bci_stream.features.frames import Framer, Framing, Ring
from bci_stream.features.rhythm import BANDS, FLOOR, Rhythm, RunningCovariance
from bci_stream.features.slow import Slow
from bci_stream.features.spectral import SLOW_BAND, SLOW_WINDOW_S, Spectral, anti_aliasing
from tests.helpers import noise

FRAMING = Framing.at(256)
TIMES = np.arange(2560)[:, None] / 256


def measure(stage, samples):
    meter = stage.meter(FRAMING)
    return np.array([meter(block) for _, block, _ in Framer(FRAMING, samples.shape[1]).push(samples)])


def test_frames_count_samples():
    assert (Framing.at(160).window_samples, Framing.at(160).hop_samples) == (160, 29)
    assert [used for used, _, _ in Framer(FRAMING, 1).push(np.zeros((360, 1)))] == [256, 303, 350]


def test_the_ring_holds_the_newest_samples():
    ring, seen = Ring(10, ()), np.zeros(10)
    for size in (3, 0, 25, 1, 10, 9, 9, 9, 4):
        block = np.random.default_rng(size).normal(size=size)
        seen = np.append(seen, block)
        assert ring.push(block).tolist() == seen[-10:].tolist()


def test_values_that_are_not_finite_are_bridged_by_a_line():
    ramp = np.arange(256.0)[:, None]
    broken = ramp.copy()
    broken[[5, 6, 100], 0] = np.nan, np.nan, np.inf
    ((_, block, bridged),) = Framer(FRAMING, 1).push(broken)
    assert block.tolist() == ramp.tolist()
    assert bridged == [3 / 256]


@pytest.mark.parametrize("rate", [128, 2000, 20_000])
def test_the_filter_bank_equals_scipy_across_ragged_blocks(rate):
    filters, samples = Filters.design((*BANDS, (0.3, 4.5)), rate), noise(2, rate=rate) - 180_000
    bank = FilterBank(filters)
    ours = np.concatenate([bank(block) for block in np.split(samples, [1, 30, 200])], axis=1)
    for filtered, sections in zip(ours, filters.sections, strict=True):
        np.testing.assert_allclose(filtered, signal.sosfilt(sections, samples - samples[0], axis=0), atol=1e-5)


def test_fft_features_equal_numpy():
    samples = noise(3, rate=256)
    expected = np.abs(np.fft.rfft(samples[47:303], axis=0))[6:41].T / 128
    np.testing.assert_allclose(measure(Spectral(np.eye(3)), samples)[1], expected, atol=1e-9)


def test_slow_band_features_resolve_half_a_hertz():
    stage = Spectral(np.eye(1), "fft", SLOW_BAND, SLOW_WINDOW_S)
    assert stage.frequencies_hz[[0, -1]].round(1).tolist() == [0.5, 5.1]
    assert measure(stage, np.sin(2 * np.pi * stage.frequencies_hz[2] * TIMES))[-1, 0].argmax() == 2


def test_deltas_are_the_slope_of_the_frames_so_far():
    frames = measure(Spectral(np.eye(3), deltas=True), noise(4, rate=256))
    slopes = np.polyfit(np.arange(5), frames[6:11, 0, :35], 1)[0]
    np.testing.assert_allclose(frames[10, 0, 35:], slopes, atol=1e-9)


def test_levinson_equals_the_normal_equations():
    correlation = autocorrelation(signal.lfilter([1], [1, -1.2, 0.7], noise(4, 1), axis=0), 8)
    predictor, reflection, _ = levinson(correlation)
    for order in range(1, 9):
        solved = linalg.solve_toeplitz(correlation[:order, 0], correlation[1 : order + 1, 0])
        assert reflection[order - 1, 0] == pytest.approx(solved[-1])
    np.testing.assert_allclose(predictor[:, 0], solved, atol=1e-9)


def test_the_cepstrum_equals_the_transform_of_the_log_spectrum():
    predictor = np.array([1.2, -0.7, 0.1, 0, 0, 0, 0, 0])
    log_power = -2 * np.log(np.abs(np.fft.fft(np.append(1, -predictor), 4096)))
    np.testing.assert_allclose(cepstrum(predictor[:, None])[:, 0], np.fft.ifft(log_power).real[1:9], atol=1e-9)


def test_decimated_ar_finds_a_rhythm_and_no_alias():
    samples = 20 * np.sin(2 * np.pi * 11 * TIMES) + 40 * np.sin(2 * np.pi * 70 * TIMES) + noise(10, 1, 256) / 10
    predictor = measure(Spectral(np.eye(1), "ar", filters=anti_aliasing(256)), samples)[-1, 0]
    hertz, response = signal.freqz([1], np.append(1, -predictor), fs=256 / 3)
    assert hertz[np.abs(response).argmax()] == pytest.approx(11, abs=0.5)


def test_the_tangent_space_equals_pyriemann():
    unfitted = Rhythm.unfitted(3, 256)
    covariances = measure(unfitted, noise(20, rate=256) @ [[1, 0.5, 0], [0, 1, 0.3], [0.2, 0, 1]])
    stage = unfitted.fit(covariances)
    reference = np.linalg.inv(stage.whiteners[0] @ stage.whiteners[0])
    expected = TangentSpace().fit(reference[None]).transform(covariances[:, 0] + FLOOR * reference)
    np.testing.assert_allclose(stage.project(covariances)[:, :6], expected, atol=1e-8)


def test_the_slow_stage_passes_a_slow_wave_and_not_alpha():
    slow, alpha = (measure(Slow.unfitted(1, 256), np.sin(2 * np.pi * hertz * TIMES))[20:].std() for hertz in (1.5, 12))
    assert slow > 20 * alpha


@pytest.mark.parametrize(("window", "hop"), [(160, 29), (160, 32), (160, 160), (100, 99)])
def test_the_running_covariance_is_that_of_the_last_window(window, hop):
    signal_in = np.random.default_rng(0).normal(size=(2, window + 12 * hop, 3))
    running, start = RunningCovariance(Framing(160, window, hop), bands=2, channels=3), 0
    for stop in range(window, signal_in.shape[1] + 1, hop):
        last = signal_in[:, stop - window : stop]
        assert running.push(signal_in[:, start:stop]) == pytest.approx(np.einsum("bsi,bsj->bij", last, last) / window)
        start = stop
