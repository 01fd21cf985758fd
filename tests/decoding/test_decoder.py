from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bci_stream import BciError, Decoder, Event
from bci_stream.decoding.matching import Movement, Windows, match
from bci_stream.decoding.mode import Mode
from bci_stream.decoding.offline import decode_events, decode_trials
from bci_stream.recordings.simulated import SimulatedPerson, simulate
from tests.helpers import commands, offline, right_share, with_samples


@pytest.fixture(params=["model", "paper_model"], scope="session")
def any_model(request):
    return request.getfixturevalue(request.param)


def test_commands_name_the_simulated_movements(model, recording):
    """Held out from its own, fainter training movements, this model gets three quarters."""
    assert right_share(model, simulate(60, seed=7, strength=1.3)) >= 0.75
    assert [(e.time, e.label) for e in decode_trials(model, recording, Mode())] == [
        (m.time_s, m.name) for m in recording.markers
    ]


@settings(max_examples=20)
@given(cuts=st.lists(st.integers(0, 5000), max_size=60))
def test_any_chunking_gives_the_same_events(any_model, recording, cuts):
    samples = recording.samples(0, 5000).copy()
    samples[700:703, 4] = np.nan
    whole, decoder = Decoder(any_model).push(samples), Decoder(any_model)
    assert whole
    assert [event for chunk in np.split(samples, sorted(cuts)) for event in decoder.push(chunk)] == whole


@settings(max_examples=15)
@given(cut=st.integers(1500, 5000), future=st.sampled_from([0.0, -3.0, 1e6, np.nan]))
def test_later_samples_never_change_an_earlier_event(any_model, recording, cut, future):
    samples = recording.samples(0, 5000)
    changed = np.vstack([samples[:cut], future * samples[cut:]])
    before, after = ([e for e in Decoder(any_model).push(s) if e.time <= cut / 256] for s in (samples, changed))
    assert before == after


def test_time_is_the_end_of_a_window(model, recording):
    ends = [round(event.time * model.rate) for event in Decoder(model).push(recording.samples())]
    assert {(end - model.window_samples) % model.hop_samples for end in ends} == {0}


def test_channels_go_by_name(model, recording):
    names = ["Counter", *(f"EEG {name.lower()}-REF" for name in reversed(recording.channels))]
    shuffled = with_samples(
        recording, np.column_stack([np.arange(recording.length), recording.samples()[:, ::-1]]), names
    )
    assert offline(model, shuffled) == offline(model, recording)
    with pytest.raises(BciError, match="lacks the channels CP6"):
        Decoder(model, recording.channels[:-1])
    with pytest.raises(ValueError, match="shape"):
        Decoder(model).push(np.zeros((21, 100)))


@pytest.mark.parametrize(("factor", "named"), [(1e-6, "1e+06"), (1e3, "0.001"), (45, "scale"), (0.2, "scale")])
def test_a_wrong_unit_is_corrected_or_named(any_model, recording, factor, named):
    notes = []
    events = list(decode_events(any_model, with_samples(recording, recording.samples() * factor), Mode(), notes.append))
    assert named in " ".join(notes)
    if named != "scale":
        assert commands([event.to_dict() for event in events]) == commands(offline(any_model, recording))


@pytest.mark.parametrize(
    ("artifact", "size_uv"),
    [
        ("blink", 200),
        ("clench", 80),
        ("clench", 8),
        *(("clench", size) for size in (2, 3, 4, 5)),
        ("pop", 800),
        ("pop", 60),
        ("stuck", 0),
        ("stuck", 187_500),
        ("stuck", np.nan),
    ],
)
def test_forty_artifacts_at_rest_add_no_command(any_model, artifact, size_uv):
    """Any faint noise tips a borderline false detection either way, so each command is traced to its cause.

    It must come from a moment at which the undisturbed signal was near the threshold already.
    """
    samples, rng = SimulatedPerson(seed=11).next(240 * 256), np.random.default_rng(0)
    eager = Decoder(any_model)
    eager.threshold *= 0.8
    undisturbed_s = np.array([event.time for event in eager.push(samples) if event.event == "movement"])
    assert len(undisturbed_s) < 30, "that would excuse a quarter of all moments"
    for start in range(1000, len(samples) - 300, 1530):
        part = samples[start : start + 200]
        if artifact == "blink":
            part += size_uv * np.outer(np.exp(-0.5 * (np.arange(-100, 100) / 18) ** 2), np.repeat([1, 0.6, 0.3], 7))
        elif artifact == "clench":
            part += rng.normal(0, size_uv, part.shape)
        elif artifact == "pop":
            part[:, 8] += size_uv * np.exp(-np.arange(200) / 30)
        else:
            part[:, 8] = size_uv
    events = [event for event in Decoder(any_model).push(samples) if event.event != "release"]
    detected_s = [before.time for before, event in pairwise(events) if event.event == "command"]
    assert [time_s for time_s in detected_s if np.abs(undisturbed_s - time_s).min() > 1] == []


def test_the_demos_model_keeps_its_word_on_movements_that_nobody_picked(model):
    """On 100 movements, a share has a standard error under 0.05."""
    assert right_share(model, simulate(100, seed=0)) > model.quality.right_commands - 2 * 0.05


def test_the_decoder_recovers_from_garbage(any_model, recording):
    decoder = Decoder(any_model)
    for garbage in (np.inf, np.nan, 1e30, 0.0):
        assert decoder.push(np.full((600, 21), garbage)) == []
    assert "command" in [event.event for event in decoder.push(recording.samples())]


def test_matching_gives_each_movement_one_detection():
    events = [Event("movement", 1.0), Event("command", 2.0, "a"), Event("movement", 2.5), Event("movement", 14.0)]
    counts = match(events, [Movement(0.0, "a"), Movement(10.0, "b")], Windows((0, 3), 2), 30)
    assert (counts.hits, counts.false, counts.right, counts.delay_s, counts.false_per_min) == (1, 2, 1, 1.0, 4.0)
