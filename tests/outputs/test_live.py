"""Outputs get exactly the commands that are published."""

import pytest

from bci_stream.outputs.dispatch import Route
from bci_stream.outputs.kinds import parse_target
from tests.helpers import commands, health, offline, refusal, save_fif
from tests.live.rig import Rig, unique_name


def send_to(rig, listener):
    rig.outlets.outputs.set_routes([Route(parse_target(f"udp://{listener.address}"), in_rehearsal=True)])


@pytest.mark.parametrize("reason", ["muted", "rate"])
def test_a_withheld_command_reaches_no_output(model, recording, listener, reason):
    with Rig(model, recording, *(["half-rate"] if reason == "rate" else []), speed=20) as rig:
        send_to(rig, listener)
        if reason == "muted":
            rig.until(lambda: commands(rig.entries))
            rig.session.set_armed(False)
        entries = rig.to_the_end()
    assert reason in [entry.get("reason") for entry in entries]
    assert listener.texts() == commands(entries)


def test_a_failing_output_is_a_health_event_and_costs_no_command(model, recording, listener):
    listener.close()
    with Rig(model, recording) as rig:
        send_to(rig, listener)
        rig.until(lambda: health(rig.entries, "output"))
        assert commands(rig.to_the_end()) == commands(offline(model, recording))


def test_run_sends_to_each_target(model, model_file, recording, listener, processes, tmp_path):
    name, target = unique_name(), f"udp://{listener.address}"
    run = processes.start("run", model_file, "--headless", "--until-end", "--stream", name, "--send", target)
    processes.start("replay", save_fif(recording, tmp_path / "a_raw.fif"), "--speed", 20, "--name", name)
    assert commands(run.outcome()) == listener.texts() == commands(offline(model, recording)) != []
    assert "a message for up" in refusal("run", model_file, "--headless", "--send", f"{target}?up=1")
