"""A cued trial of imagery ends when waiting stops paying."""

import numpy as np
import pytest

from bci_stream import load
from bci_stream.decoding.stopping import Stopping
from tests.helpers import cued_session, offline, quick_fit


@pytest.mark.parametrize(("leading", "distance"), [(0.5, 1.0), (0.7, 1.5), (0.9, 2.0)])
def test_the_expected_gain_is_that_of_a_simulation(leading, distance):
    rng = np.random.default_rng(0)
    truth = np.where(rng.random(400_000) < leading, 1, -1)
    later = np.log(leading / (1 - leading)) + rng.normal(truth * distance**2 / 2, distance)
    gain = np.mean(np.sign(later) == truth) - leading
    class_posterior, times_s, separations = (
        np.array([1 - leading, leading]),
        np.array([3.0, 4.0]),
        np.array([0, distance**2]),
    )
    assert Stopping(times_s, separations, gain - 0.005).waiting_pays(class_posterior, 3.0)
    assert not Stopping(times_s, separations, gain + 0.005).waiting_pays(class_posterior, 3.0)
    assert Stopping(times_s, separations, 1.0).waiting_pays(class_posterior, 2.9)


def test_imagery_is_decided_sooner_unless_a_confidence_is_asked_for(tmp_path):
    quick_fit(cued_session(1, 20, strength=0.5), "left,right", imagined=True).save(tmp_path / "model.npz")
    model, session = load(tmp_path / "model.npz"), cued_session(2, 20, strength=0.5)
    stopping, patient = (
        np.array([own["time"] for own in offline(model, session, cued=True, confidence=confidence)])
        for confidence in (None, 0.5)
    )
    assert (stopping <= patient).all()
    assert (stopping < patient - 1).any()
