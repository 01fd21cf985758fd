"""Carrying on without an electrode."""

import numpy as np
import pytest

from bci_stream import Decoder, load
from bci_stream.decoding.engine import Engine
from bci_stream.decoding.mode import Mode
from bci_stream.decoding.offline import decode_events
from bci_stream.recordings.recording import signals_of
from tests.helpers import FIXTURES, commands, cued_session, noise, offline, resting, right_share, with_samples

C3, C4 = 8, 12
RATE = 256


def with_artifact(recording, columns, kind, start_s=0, stop_s=None):
    samples = recording.samples().copy()
    part = samples[start_s * RATE : stop_s and stop_s * RATE]
    loud = part[:, columns] + 30 * noise(len(part), len(columns), rate=1)
    part[:, columns] = {"flat": 0, "missing": np.nan, "loud": loud, "hissing": part[:, columns] + (loud / 15)}[kind]
    return with_samples(recording, samples)


def run(model, recording):
    engine = Engine(model, signals_of(recording), Mode())
    return [(hop.state, engine.stopped) for hop in engine.push(recording.samples())]


@pytest.mark.parametrize("kind", ["flat", "missing", "loud", "hissing"])
def test_one_electrode_is_left_out_while_it_is_bad_and_commands_go_on(hold_model, kind):
    session = with_artifact(cued_session(5, 12), [C3], kind, stop_s=70)
    states = [state for state, _ in run(hold_model, session)]
    out_s = [state.sample / RATE for state in states if state.out]
    assert {name for state in states for name in state.out} == {"C3"}
    assert out_s[0] < 5.5
    assert 73 < out_s[-1] < 76
    assert right_share(hold_model, session.crop(10 * RATE, session.length)) >= 0.9
    notes = []
    list(decode_events(hold_model, session, Mode(), notes.append))
    assert "decoded without C3" in " ".join(notes)


@pytest.mark.parametrize("columns", [[C3], [C4], [0, C3, 20]])
def test_twenty_switches_at_rest_add_no_command(rested_model, columns):
    rest = resting(21, 200)
    undisturbed = commands(offline(rested_model, rest))
    for start_s in range(5, 190, 20):
        rest = with_artifact(rest, columns, "flat", start_s, start_s + 8)
    assert len(commands(offline(rested_model, rest))) <= len(undisturbed)


@pytest.mark.parametrize(
    ("columns", "why"),
    [(list(range(14)), "only 7 of its 21"), ([row + column for row in (0, 7, 14) for column in range(3)], "left side")],
)
def test_with_too_little_left_it_stops_and_says_why_until_they_return(hold_model, columns, why):
    session = with_artifact(cued_session(5, 8), columns, "flat", stop_s=30)
    steps = run(hold_model, session)
    assert why in steps[50][1]
    assert steps[-1][1] == ""
    events = [event for event in offline(hold_model, session) if event["event"] == "command"]
    assert len(events) >= 4
    assert events[0]["time"] > 30


def test_a_long_clench_costs_no_electrode(hold_model):
    assert not any(
        state.out for state, _ in run(hold_model, with_artifact(resting(21), list(range(21)), "loud", 5, 15))
    )


def test_the_papers_method_and_format_1_carry_on_too(paper_model, recording):
    whole, without = (
        offline(paper_model, own, cued=True) for own in (recording, with_artifact(recording, [0], "flat"))
    )
    assert commands(without) == commands(whole) != []
    old = load(FIXTURES / "model-v1-auto.npz")
    events = Decoder(old, recording.channels).push(with_artifact(recording, [1], "flat").samples())
    assert "movement" in [event.event for event in events]  # from two electrodes of three, classes are rarely sure


@pytest.mark.parametrize(("lost_in_ten", "fault"), [(1, None), (5, "missing")])
def test_a_few_lost_samples_are_bridged_and_many_shut_the_gate(hold_model, lost_in_ten, fault):
    """What is left of the channel looks like EEG, so only the count of lost samples can tell."""
    rest = resting(21, 4)
    samples = rest.samples().copy()
    samples[np.arange(len(samples)) % 10 < lost_in_ten, C3] = np.nan
    states = [state for state, _ in run(hold_model, with_samples(rest, samples))]
    assert {state.faults.get("C3") for state in states[1:8]} == {fault}
