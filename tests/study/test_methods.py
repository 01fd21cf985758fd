import numpy as np
import pytest
from scipy import signal
from sklearn.utils.estimator_checks import check_estimator

from bci_stream.recordings.simulated import simulate
from bci_stream.study import reactivity, separability
from bci_stream.study.comparison import compare
from bci_stream.study.evaluation import score_over_time, segment_trials
from bci_stream.study.lvq import LVQ
from bci_stream.study.methods import METHODS, person_bands
from bci_stream.study.rest_trials import SYNTHETIC, for_task, synthesize_rest
from bci_stream.study.trial_set import TrialSet
from bci_stream.study.trial_set import test_masks as masks_of
from bci_stream.training.options import Options
from bci_stream.training.train import prepare
from tests.helpers import CLASSES, noise, only, with_samples

FEW = ("FC3", "C3", "C4")


def planted(classes=("left", "right"), trials=24, size=1.0, where=(1, 1, 1)):
    """No movement, but after each marker a burst and a slow wave of the class's own frequencies."""
    recording = only(simulate(trials, 3, classes, strength=0), *FEW)
    samples, times = recording.samples().copy(), np.arange(3 * 256) / 256
    for marker in recording.markers:
        at, rank = round((marker.time_s - 0.5) * 256), classes.index(marker.name)
        burst = sum(np.sin(2 * np.pi * (9 + 7 * rank + line) * times + line**2) for line in range(5))
        waves = 18 * (1 + rank) * burst + 90 * np.sin(2 * np.pi * (1 + 2 * rank) * times)
        samples[at : at + len(times)] += np.outer(size * waves * signal.windows.tukey(len(times)), where)
    return prepare([with_samples(recording, samples)], classes)


@pytest.fixture(scope="module")
def trial_set():
    return TrialSet(prepare([only(simulate(40, 1, strength=1.5), *FEW)], CLASSES), Options())


def test_every_method_finds_a_planted_effect():
    scores = {score.method: score.accuracy for score in compare(planted(), Options(), list(METHODS), "runs")}
    assert {name: score for name, score in scores.items() if score < 0.8} == {}


def test_without_an_effect_nested_scores_stay_at_chance_below_the_optimistic_ones():
    scores = list(
        compare(planted(size=0, trials=40), Options(), ["hmm-fft", "hmm-ar", "svm-3", "lvq-5", "perceptron-1"], "runs")
    )
    assert np.mean([score.accuracy for score in scores]) < 0.58
    assert np.mean([score.optimistic - score.accuracy for score in scores]) > 0.02


def test_the_papers_protocols(trial_set):
    halves, folds = (masks_of(trial_set.dataset, name) for name in ("halves", "10x5"))
    assert [np.bincount(trial_set.labels[mask]).tolist() for mask in halves] == [[10, 10]] * 16
    assert (len(folds), np.sum(folds, axis=0).tolist()) == (50, [10] * 40)
    assert np.array_equal(folds, masks_of(trial_set.dataset, "10x5"))


@pytest.mark.parametrize(("task", "classes"), [("detection", 2), ("with-rest", 3)])
def test_tasks_with_synthetic_rest_are_marked(task, classes):
    dataset = for_task(planted(), task)
    assert (len(dataset.classes), dataset.notes[-1]) == (classes, SYNTHETIC)
    assert all(score.accuracy > 0.8 for score in compare(dataset, Options(), ["parallel-sum", "svm-3", "auto"], "runs"))


def test_recorded_rest_is_preferred():
    dataset = prepare([simulate(10)], CLASSES, [simulate(4, seed=1, strength=0)])
    assert SYNTHETIC not in for_task(dataset, "detection").notes


def test_synthetic_rest_has_the_real_spectrum():
    real = signal.lfilter([1], [1, -1.6, 0.9], noise(120, 2) @ [[1, 0.5], [0, 1]], axis=0)
    ours, theirs = (
        signal.welch(part, nperseg=64, axis=0)[1] for part in (synthesize_rest(real.reshape(40, -1, 2), 30_000), real)
    )
    assert np.abs(np.log(ours / theirs))[1:15].max() < 0.4


@pytest.mark.filterwarnings("ignore")
def test_lvq_is_a_scikit_learn_estimator_that_solves_xor():
    check_estimator(LVQ())
    corners = np.tile([[0, 0], [1, 1], [0, 1], [1, 0]], (30, 1))
    points, labels = corners + np.random.default_rng(0).normal(0, 0.1, corners.shape), corners.sum(axis=1) % 2
    assert LVQ(prototypes=4).fit(points[:60], labels[:60]).score(points[60:], labels[60:]) > 0.95


def test_an_erd_curve_shows_half_the_amplitude_as_minus_75_per_cent():
    times = np.arange(2000) / 250
    epochs = (np.sin(2 * np.pi * 11 * times) * np.where(times < 4, 1, 0.5))[None, :, None]
    assert reactivity.erd_curve(epochs, 250, (9, 13), slice(250, 750))[1500, 0] == pytest.approx(-75, abs=3)


def test_reactive_bands_hold_the_simulated_rhythms(trial_set):
    mu, beta = person_bands(trial_set, trial_set.labels >= 0)
    assert mu[0] < 11 < mu[1]
    assert beta[0] < 18.5 < beta[1]


def test_lagged_ar_recovers_a_planted_process():
    process = signal.lfilter([1], [1, 0, 0, 0, 0, -0.6, 0, 0, 0, 0, 0.3], noise(200, 1), axis=0)
    np.testing.assert_allclose(reactivity.lagged_ar(process, 5)[:, 0], [0.6, -0.3, 0, 0, 0, 0], atol=0.02)


def test_wrist_features_of_a_sine():
    wave = 4 * np.sin(2 * np.pi * 10 * np.arange(500) / 250)[None, :, None]
    found = {name: values.item() for name, values in separability.describe(wave, 250, (5, 15)).items()}
    expected = {"band power": 8, "dominant frequency": 10, "variance": 8, "mean amplitude at 0.1 s": 8 / np.pi}
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=0.01)
    gains = np.abs(signal.sosfreqz(separability.elliptic((5, 15), 250), [1, 10, 40], fs=250)[1])
    assert gains[1] > 0.94 and max(gains[0], gains[2]) < 0.011


def test_overlap_runs_from_zero_to_one_and_ranks_four_classes():
    labels = np.repeat([0, 1], 50)
    apart, same = separability.overlap(
        np.column_stack([labels * 10 + np.tile(range(50), 2) / 50, np.tile(range(50), 2)]), labels
    )
    assert (apart, same) == (pytest.approx(0, abs=1e-9), pytest.approx(1))
    best = separability.ranking(TrialSet(planted(("a", "b", "c", "d"), 32, where=(0, 1, 0)), Options()))
    assert {row["channel"] for row in best} == {"C3"}


def test_the_score_rises_with_the_movement_and_the_hmm_finds_its_phases(trial_set):
    curve = {row["time_s"]: row["accuracy"] for row in score_over_time(trial_set)}
    assert np.mean([score for time, score in curve.items() if time < -1.5]) < 0.65
    assert max(score for time, score in curve.items() if 1 < time < 2) > 0.75
    falls, rebounds, rests = np.median(segment_trials(trial_set), axis=0)
    assert -1 < falls < 0.3 < 0.8 < rebounds < 1.8 < rests < 2.8
