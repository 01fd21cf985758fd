from dataclasses import replace

import numpy as np

from bci_stream import Marker, Recording


def test_a_crop_keeps_its_markers_and_breaks_on_their_samples():
    markers = [Marker(0.5, "before"), Marker(1.0, "first"), Marker(2.5, "inside", 1.0), Marker(3.0, "after")]
    whole = replace(Recording.from_array(np.c_[:400.0], 100, ["C3"], markers), breaks=(50, 100, 220, 300))
    part = whole.crop(100, 300)
    assert part.markers == (Marker(0.0, "first"), Marker(1.5, "inside", 1.0))
    assert [part.samples(at, at + 1).item() for at in part.breaks] == [220]
