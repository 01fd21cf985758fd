import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bci_stream import BciError, Decoder
from bci_stream.decoding.mode import Mode
from bci_stream.decoding.offline import decode_trials
from bci_stream.features.resampling import resample
from bci_stream.training.options import Options
from bci_stream.training.train import fit, prepare
from tests.helpers import at_rate, commands, cued_session, offline, right_share


@pytest.mark.parametrize(("rate", "new_rate"), [(250, 160), (160, 250), (2048, 256), (127.93, 160)])
def test_resampling_keeps_the_rhythms_removes_what_would_alias_and_adds_a_known_delay(rate, new_rate):
    def waves(times):
        return np.column_stack([np.sin(2 * np.pi * hertz * times) for hertz in (3, 11, 29)])

    times = np.arange(round(6 * rate)) / rate
    too_fast = np.sin(2 * np.pi * (new_rate - 20) * times)[:, None] if rate > 2 * new_rate else 0
    found = resample(waves(times) + too_fast - 1000, rate, new_rate) + 1000
    delay_s = 10 / min(rate, new_rate)
    assert len(found) == pytest.approx(len(times) * new_rate / rate, abs=1)
    np.testing.assert_allclose(found[100:], waves(np.arange(len(found)) / new_rate - delay_s)[100:], atol=0.01)


@pytest.mark.parametrize("rate", [128, 250, 1000])
def test_another_rate_gives_the_same_commands_at_the_same_times(model, recording, rate):
    expected, other = offline(model, recording), at_rate(recording, rate)
    found = offline(model, other)
    assert commands(found) == commands(expected) != []
    assert commands(offline(model, other, cued=True)) == [marker.name for marker in recording.markers]
    assert [event["time"] for event in found] == pytest.approx([event["time"] for event in expected], abs=0.4)
    assert [(e.time, e.label) for e in decode_trials(model, other, Mode())] == [
        (m.time_s, m.name) for m in other.markers
    ]


@settings(max_examples=15)
@given(cuts=st.lists(st.integers(0, 6000), max_size=40), future=st.integers(3000, 6000))
def test_neither_chunking_nor_later_samples_change_an_event(model, recording, cuts, future):
    samples = at_rate(recording.crop(0, 5120), 300).samples().copy()
    samples[700:703, 4] = np.nan
    whole, decoder = Decoder(model, rate=300).push(samples), Decoder(model, rate=300)
    assert whole
    assert [event for chunk in np.split(samples, sorted(cuts)) for event in decoder.push(chunk)] == whole
    samples[future:] = 1e6
    before = [event for event in Decoder(model, rate=300).push(samples) if event.time <= future / 300]
    assert before == [event for event in whole if event.time <= future / 300]


def test_too_low_a_rate_is_refused(model):
    with pytest.raises(BciError, match="64 Hz"):
        Decoder(model, rate=64)


def test_recordings_at_different_rates_train_together():
    dataset = prepare([at_rate(cued_session(1, 10), 500), at_rate(cued_session(2, 10), 160)], "left,right")
    model = fit(dataset, Options(prior="none"))
    assert (model.rate, len(dataset.labels)) == (160, 20)
    assert "Resampled to 160 Hz" in " ".join(model.notes)
    assert right_share(model, cued_session(3, 10)) >= 0.9
