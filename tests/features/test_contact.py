import numpy as np

from bci_stream.features.contact import check_contacts
from tests.helpers import noise


def test_each_kind_of_bad_contact_is_named():
    samples = 2 * noise(2, 10) - 40_000
    samples[:, 0] = 12
    samples[:, 1] = np.minimum(187_500, 187_500 + 50 * noise(2, 1)[:, 0])
    samples[:, 2] *= 30
    samples[:, 3] += 200 * np.sin(2 * np.pi * 60 * np.arange(500) / 250)
    samples[:, 4] = np.nan
    statuses = [contact.status for contact in check_contacts(samples, 250)]
    assert statuses == ["flat", "railed", "noisy", "mains", "flat", *["good"] * 5]
