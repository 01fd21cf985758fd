"""Amplifier and decoder in two network namespaces, joined to each other and to nothing else."""

import os
import shutil
import subprocess
import uuid

import pytest

from tests.helpers import CLI, health, save_fif


def ip(*words):
    subprocess.run(["ip", *words], check=True, capture_output=True)


@pytest.fixture
def hosts():
    if not (shutil.which("ip") and hasattr(os, "geteuid") and os.geteuid() == 0):
        pytest.skip("network namespaces need Linux, iproute2 and root")
    names = [f"bci-{uuid.uuid4().hex[:8]}" for _ in range(2)]
    try:
        try:
            for name in names:
                ip("netns", "add", name)
        except subprocess.CalledProcessError:
            pytest.skip("this system does not allow network namespaces")
        ip("link", "add", "wire", "netns", names[0], "type", "veth", "peer", "name", "wire", "netns", names[1])
        for number, name in enumerate(names, 1):
            ip("-n", name, "address", "add", f"192.0.2.{number}/24", "dev", "wire")
            ip("-n", name, "link", "set", "lo", "up")
            plug(name, "up")
        yield names
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name], capture_output=True)


def plug(host, state):
    ip("-n", host, "link", "set", "wire", state)
    if state == "up":
        ip("-n", host, "route", "replace", "default", "dev", "wire")


def test_the_link_is_cut_and_restored(hosts, model_file, recording, tmp_path, processes):
    (tmp_path / "lab.cfg").write_text("[log]\nlevel = -3\n")  # LSL's usual discovery, as in a lab

    def start(host, *words):
        environment = {**os.environ, "LSLAPICFG": str(tmp_path / "lab.cfg")}
        return processes.start(*words, program=["ip", "netns", "exec", host, *CLI], env=environment)

    def commands_since(entries, kind):
        marks = health(entries, kind)
        return marks and [e for e in entries[entries.index(marks[-1]) :] if e["event"] == "command"]

    start(hosts[0], "replay", save_fif(recording, tmp_path / "a_raw.fif"), "--loop", "--speed", 4, "--name", "Far")
    run = start(hosts[1], "run", model_file, "--headless")
    run.until(lambda entries: commands_since(entries, "connected"))
    hidden = start(hosts[1], "streams", "--json", "--local").outcome()[0]
    assert "Far" not in [stream["name"] for stream in hidden]
    plug(hosts[0], "down")
    run.until(lambda entries: health(entries, "stalled") and health(entries, "lost"))
    plug(hosts[0], "up")
    run.until(lambda entries: len(health(entries, "connected")) == 2 and commands_since(entries, "connected"))
    run.terminate()
    assert run.wait(10) == 0
