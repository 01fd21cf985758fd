"""A device follows the movement, and is switched off on every way out. Over real LSL and UDP."""

import signal
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from pythonosc.osc_message import OscMessage

from bci_stream import load, read
from bci_stream.decoding.engine import Hop
from bci_stream.decoding.mode import Mode
from bci_stream.decoding.offline import steps
from bci_stream.outputs.dispatch import Route
from bci_stream.outputs.kinds import parse_target
from bci_stream.training.options import Options
from bci_stream.training.train import fit, prepare
from tests.helpers import (
    FISTS,
    FIXTURES,
    Listener,
    commands,
    cued_session,
    health,
    offline,
    open_inlet,
    physionet,
    refusal,
    save_fif,
    wait_until,
)
from tests.live.rig import Rig, unique_name

SWITCH = "@movement=on&@release=off"


@pytest.fixture(scope="module")
def session():
    return cued_session(2, trials=4)


@pytest.fixture(scope="module")
def long_hold():
    """From 4 s to 19 s."""
    return cued_session(2, trials=2, hold_s=15.0, strength=1.5).crop(0, 24 * 256)


def route(listener, query=SWITCH, is_on=True, kind="udp"):
    return Route(parse_target(f"{kind}://{listener.address}?{query}"), is_on, in_rehearsal=True)


def wire(rig, *routes):
    rig.outlets.outputs.set_routes(routes)
    rig.outlets.outputs.await_ready()


def switched(listener):
    return [text for text in listener.texts() if text in ("on", "off")]


def test_outputs_and_lsl_get_the_events_of_decode_and_only_those_that_are_named(model, recording, listener):
    expected = [own.get("label") or f"@{own['event']}" for own in offline(model, recording)]
    assert {"@movement", "@release", "@undecided"} <= set(expected)
    plain, heard = Listener(), []
    with Rig(model, recording, speed=20) as rig:
        wire(rig, route(listener, "@movement=@movement&@release=@release&@undecided=@undecided"), route(plain, ""))
        inlet = open_inlet("BCI-Events")
        rig.to_the_end()
        wait_until(lambda: heard.extend(row[0] for row in inlet.pull_chunk()[0]) or len(heard) >= len(expected))
    assert heard == listener.texts() == expected
    assert plain.texts() == commands(offline(model, recording))
    plain.close()


@pytest.mark.parametrize("kind", ["udp", "osc"])
def test_the_state_of_each_hop_is_sent_and_ends_at_zero(model, recording, listener, kind):
    with Rig(model, recording.crop(0, 20 * 256), speed=20) as rig:
        wire(rig, route(listener, "@state=/bci/state&extension=&flexion=", kind=kind))
        rig.until(lambda: listener.datagrams() and rig.player.finished and rig.session.count == rig.player.sent)
    if kind == "udp":
        rows = [text.split() for text in listener.texts()]
    else:
        rows = [[message.address, *message.params] for message in map(OscMessage, listener.datagrams())]
    assert {row[0] for row in rows} == {"/bci/state"}
    expected = [*([state.movement, *state.classes] for state in rig.states), [0, 0, 0]]
    assert np.array([row[1:] for row in rows], float) == pytest.approx(np.array(expected), abs=1e-3)


def test_a_model_that_gives_no_release_still_switches_off(listener):
    old, epochs = load(FIXTURES / "model-v3-auto.npz"), read(FIXTURES / "epochs-v1.npz")
    movements = [event["event"] for event in offline(old, epochs)].count("movement")
    with Rig(old, epochs, speed=20) as rig:
        wire(rig, route(listener))
        rig.until(lambda: len(switched(listener)) >= 2)
        assert not health(rig.entries, "hold") + health(rig.entries, "lost")
        assert "release" not in [entry["event"] for entry in rig.to_the_end()]
    assert switched(listener) == ["on", "off"] * movements


WAYS_OUT = {
    "mute": lambda rig, listener, model, folder: rig.session.set_armed(False),
    "another model": lambda rig, listener, model, folder: rig.session.set_model(model),
    "no model": lambda rig, listener, model, folder: rig.session.set_model(None),
    "another mode": lambda rig, listener, model, folder: rig.session.set_mode(Mode(cued=True)),
    "a recording": lambda rig, listener, model, folder: rig.session.start_recording(folder / "a.xdf"),
    "unticking": lambda rig, listener, model, folder: rig.outlets.outputs.set_routes([route(listener, is_on=False)]),
    "removing": lambda rig, listener, model, folder: rig.outlets.outputs.set_routes([]),
}


@pytest.mark.parametrize("way", WAYS_OUT)
def test_the_operator_switches_off_at_once(hold_model, long_hold, listener, tmp_path, way):
    with Rig(hold_model, long_hold, speed=10) as rig:
        wire(rig, route(listener))
        rig.until(lambda: rig.session.count > 8 * 256)
        wait_until(lambda: switched(listener)[-1:] == ["on"])
        WAYS_OUT[way](rig, listener, hold_model, tmp_path)
        wait_until(lambda: switched(listener)[-1] == "off")  # without another step


@pytest.mark.parametrize(
    ("fault", "kind"), [("drop@9", "lost"), ("gap@9", "gap"), ("delay@9", "backlog"), ("pause", "stalled")]
)
def test_a_fault_switches_off_and_stops_the_heartbeat(hold_model, long_hold, listener, fault, kind):
    with Rig(hold_model, long_hold, *([fault] * (fault != "pause")), speed=8) as rig:
        wire(rig, route(listener, f"{SWITCH}&@heartbeat=beat"))
        rig.until(lambda: rig.session.count > 8 * 256)
        wait_until(lambda: switched(listener)[-1:] == ["on"] and "beat" in listener.texts())
        rig.player.paused = fault == "pause"
        rig.until(lambda: health(rig.entries, kind))
        wait_until(lambda: switched(listener)[-1] == "off")
        if fault == "pause":
            for _ in range(40):
                rig.session.step()
            assert listener.texts()[-1] == "off"


def test_the_longest_hold_ends_a_movement_once(hold_model, long_hold, listener):
    with Rig(hold_model, long_hold, speed=10) as rig:
        wire(rig, route(listener))
        rig.session.publisher.longest_hold_s = 5
        (cut,) = rig.until(lambda: health(rig.entries, "hold"))
        wait_until(lambda: switched(listener)[-1:] == ["off"])
        so_far = list(switched(listener))
        rig.to_the_end()
    began_s = max(own["time"] for own in rig.entries if own["event"] == "movement" and own["time"] < cut["time"])
    assert cut["time"] - began_s == pytest.approx(5, abs=0.4)
    assert switched(listener) == so_far


def test_a_longest_hold_out_of_range_is_refused(model_file):
    assert "--longest-hold cannot be 0" in refusal("run", model_file, "--headless", "--longest-hold", 0)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("flags", "ending"), [(["--headless"], "SIGINT"), ([], "SIGINT"), ([], "SIGKILL")], ids=["Ctrl-C", "close", "crash"]
)
def test_the_end_of_the_program_switches_off(hold_model, long_hold, listener, processes, tmp_path, flags, ending):
    """The window answers Ctrl-C by closing."""
    pytest.importorskip("PyQt5.QtWidgets", reason="Qt lacks its system libraries")
    hold_model.save(tmp_path / "model.npz")
    name, target = unique_name(), f"udp://{listener.address}?{SWITCH}"
    run = processes.start("run", tmp_path / "model.npz", *flags, "--stream", name, "--send", target)
    held = replace(long_hold.crop(3 * 256, 19 * 256), markers=())
    processes.start("replay", save_fif(held, tmp_path / "a_raw.fif"), "--name", name)
    wait_until(lambda: {"left", "right"} & set(listener.texts()))
    assert switched(listener)[-1] == "on"
    run.send_signal(getattr(signal, ending))
    wait_until(lambda: switched(listener)[-1] == "off", timeout_s=8)  # sooner than the hold would end


@pytest.mark.parametrize("ending", ["loss", "gap"])
def test_a_real_movement_that_is_cut_off_gives_no_command(data, listener, ending):
    *seen, unseen = map(read, physionet(data, 4, 3, 7, 11))
    model = fit(prepare(seen, FISTS), Options())
    last = next(own for own in offline(model, unseen) if own["event"] == "command" and own["probability"] < 0.9)
    cuts = (unseen.crop(0, round((last["time"] - early_s) * 160)) for early_s in np.arange(0.1, 2, 0.2))
    cut = next(own for own in cuts if forced(model, own))
    played = cut if ending == "loss" else replace(unseen.crop(0, cut.length + 160), breaks=(cut.length,))
    with Rig(model, played, speed=20) as rig:
        wire(rig, route(listener, ""))
        rig.until(lambda: health(rig.entries, "lost"))
    assert listener.texts() == commands(rig.entries) == commands(offline(model, cut))[:-1]
    assert [own["reason"] for own in rig.entries if own["event"] == "withheld"] == ["interrupted"]


def forced(model, recording):
    """The commands that breaks and the end force."""
    breaks = (step for step in steps(model, recording, Mode()) if not isinstance(step, Hop))
    return [event.to_dict() for step in breaks for event in step.events if event.event == "command"]


ACTIONS = {
    "mute": lambda rig, listener, model: rig.session.set_armed(False),
    "arm": lambda rig, listener, model: rig.session.set_armed(True),
    "model": lambda rig, listener, model: rig.session.set_model(model),
    "fast": lambda rig, listener, model: rig.session.set_mode(Mode("fast")),
    "untick": lambda rig, listener, model: rig.outlets.outputs.set_routes([route(listener, is_on=False)]),
    "tick": lambda rig, listener, model: rig.outlets.outputs.set_routes([route(listener)]),
}
FAULTS = ["gap", "drop", "new-id", "stall", "hiccup", "slow-hiccup", "flat"]
moments = st.builds(lambda trial, at_s: 4 + 9 * trial + at_s, st.integers(0, 3), st.floats(2, 6.5))


def test_no_fault_forces_a_command_and_no_device_is_left_on(hold_model, session, tmp_path_factory):
    """The models are so patient that movements stay open for seconds, and so eager that a break decides them.

    One is like those of formats 2 and 3, which give no release and are decided even in the hold.
    """
    hmm, forced_so_far = hold_model.pipeline.hmm, []
    parameters = replace(
        hmm.parameters,
        early_confidence=1.0,
        sure_confidence=0.3,
        earliest_decision_state=hmm.parameters.latest_decision_state,
    )
    variants = replace(hmm.semi_markov, holding_confidence=1.0), None

    @settings(max_examples=14, phases=[Phase.generate])
    @example(semi_markov=None, sender=(), faults=[("gap", 9), ("gap", 18), ("drop", 27)], actions=[], end_s=27)
    @given(
        semi_markov=st.sampled_from(variants),
        sender=st.sampled_from([(), ("chunks",), ("polled",)]),
        faults=st.lists(st.tuples(st.sampled_from(FAULTS), moments), min_size=1, max_size=3),
        actions=st.lists(st.tuples(moments, st.sampled_from(list(ACTIONS))), max_size=4),
        end_s=moments,
    )
    def run(semi_markov, sender, faults, actions, end_s):
        pipeline = replace(hold_model.pipeline, hmm=replace(hmm, parameters=parameters, semi_markov=semi_markov))
        timed = [f"{kind}@{at_s:.2f}" for kind, at_s in faults]
        played, path = session.crop(0, round((end_s + 9) * 256)), tmp_path_factory.mktemp("faults") / "a.xdf"
        forced_so_far.extend(
            check_a_run(replace(hold_model, pipeline=pipeline), played, [*sender, *timed], actions, path)
        )

    run()
    assert len(forced_so_far) >= 3, "the faults hardly met an open movement"


def check_a_run(model, played, faults, actions, path):
    """Returns the commands that its breaks forced."""
    listener, waiting = Listener(), sorted(actions)
    with Rig(model, played, *faults) as rig:
        wire(rig, route(listener))
        rig.session.start_recording(path)
        while not rig.player.finished or rig.session.source.connected:
            ons, heard, count = switched(listener).count("on"), len(rig.entries), rig.session.count
            rig.session.step()
            if rig.player.finished and rig.session.count == count:
                rig.player.stop()
            must_be_off = health(rig.entries[heard:], "gap") + health(rig.entries[heard:], "lost")
            while waiting and waiting[0][0] * 256 < rig.session.count:
                action = waiting.pop(0)[1]
                ACTIONS[action](rig, listener, model)
                must_be_off += [action] * (action in ("mute", "model", "untick"))
            wait_until(lambda: not must_be_off or switched(listener).count("off") >= ons, timeout_s=10)  # noqa: B023
        rig.outlets.outputs.await_ready()
        assert switched(listener) == ["on", "off"] * (len(switched(listener)) // 2)
    listener.close()
    stored = read(path)
    published = [entry for entry in rig.entries if entry["event"] == "command"]
    assert not [command for command in published if command in forced(model, stored)]
    live = [{key: own[key] for key in own if key != "reason"} for own in rig.entries if "probability" in own]
    assert [own | {"event": own["event"].replace("withheld", "command")} for own in live] == [
        event for event in offline(model, stored) if "probability" in event
    ]
    return forced(model, stored)
