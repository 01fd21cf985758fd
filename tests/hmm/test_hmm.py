from itertools import pairwise

import numpy as np
import pytest

from bci_stream.hmm.emissions import Gaussian
from bci_stream.hmm.forward import Forward, chain
from bci_stream.hmm.fusion import Fusion
from bci_stream.hmm.gaussian_fit import fit_left_to_right, variances_of

RNG = np.random.default_rng(0)
STATES = np.repeat(range(4), (8, 6, 5, 8))
MEANS = 2 * RNG.normal(size=(4, 5))
SEQUENCES = [MEANS[STATES] + RNG.normal(size=(len(STATES), 5)) for _ in range(12)]
GUESSES = [np.arange(len(STATES)) * 4 // len(STATES)] * 12


@pytest.mark.parametrize("size", [1, 30])
def test_the_forward_step_equals_hmmlearn_at_every_frame(size):
    oracle = fit_left_to_right(SEQUENCES, GUESSES)
    emission = Gaussian(oracle.means_[None, None], variances_of(oracle)[None, None])
    forward, frames = Forward(oracle.transmat_[None, None]), size * np.vstack(SEQUENCES[:2])
    for count, frame in enumerate(frames, 1):
        posterior = forward.step(emission.score(frame))
        assert forward.log_likelihood[0, 0] == pytest.approx(oracle.score(frames[:count]), abs=1e-8)
        np.testing.assert_allclose(posterior[0, 0], oracle.predict_proba(frames[:count])[-1], atol=1e-8)


def test_a_loop_runs_for_hours_without_underflow():
    forward = Forward(chain([0.97, 0.8, 0.8], loop=True))
    for scores in RNG.normal(-2000, 300, size=(50_000, 3)):
        forward.step(scores)
    assert forward.posterior.sum() == pytest.approx(1)
    assert np.isfinite(forward.log_likelihood)


def test_training_finds_the_states_in_order_without_skips():
    model = fit_left_to_right(SEQUENCES, GUESSES)
    np.testing.assert_allclose(model.means_, MEANS, atol=0.5)
    assert np.array_equal(model.transmat_ > 0, np.eye(4, dtype=bool) | np.eye(4, k=1, dtype=bool))


def test_the_likelihood_never_falls():
    frames, lengths = np.vstack(SEQUENCES), [len(STATES)] * 12
    scores = [fit_left_to_right(SEQUENCES, GUESSES, steps).score(frames, lengths) for steps in (1, 2, 3, 4)]
    assert all(later >= earlier - 1e-6 for earlier, later in pairwise(scores))


def test_constant_features_and_states_without_frames_give_no_nan():
    model = fit_left_to_right([np.ones((2, 3))] * 3, [np.zeros(2, int)] * 3)
    assert all(np.isfinite(part).all() for part in (model.means_, model.transmat_, 1 / variances_of(model)))


def test_each_fusion_rule_picks_its_own_winner():
    scores = np.array([[-1, -50, -50, -50], [-5, -5, -5, -90], [-9, -9, -9, -9], [-3, -6, -60, -60]], float)
    rules = {"max": 0, "vote": 1, "sum": 2, "best": 3}
    assert {rule: Fusion(rule, np.ones(4), best=2)(scores).argmax() for rule in rules} == rules
    assert Fusion("sum", np.array([1.0, 0, 0, 0]))(scores).argmax() == 0
