"""`run` as a process, among other processes."""

import os
import re
import signal
import subprocess
import sys

import pytest
import pyxdf

from bci_stream import load, read
from bci_stream.live.playback.feeds import RecordingFeed
from bci_stream.live.playback.player import Player
from tests.helpers import (
    CLI,
    FISTS,
    ROOT,
    commands,
    decisions,
    finished,
    health,
    invoke,
    json_lines,
    offline,
    open_inlet,
    physionet,
    save_fif,
    wait_until,
)  # fmt: skip

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


@pytest.fixture
def amplifier(recording):
    players = []

    def start(speed):
        players.append(Player(RecordingFeed("Amp", [recording], loop=True), speed))
        players[-1].start()
        return players[-1]

    yield start
    for player in players:
        player.stop()


@pytest.fixture(scope="module")
def s007(data, tmp_path_factory):
    path, (rest, *runs) = tmp_path_factory.mktemp("s007") / "model.npz", physionet(data, 7, 1, 3, 7)
    invoke("train", *runs, "--rest", rest, "--classes", FISTS, "-o", path)
    assert load(path).quality.verdict == "good"
    return path


@pytest.mark.parametrize(("speed", "seconds"), [(10, 125), (1, 18)])
def test_real_eeg_from_replay_to_a_third_process(data, s007, tmp_path, processes, speed, seconds):
    (path,) = physionet(data, 7, 11)
    path = path if speed > 1 else save_fif(read(path).crop(0, 160 * seconds), tmp_path / "start_raw.fif")
    run = processes.start("run", s007, "--headless", "--until-end", "--record", tmp_path / "live.xdf")
    example = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "walkthrough.md").read_text("utf-8"), re.DOTALL)[0]
    expected = json_lines(invoke("decode", s007, path))
    with subprocess.Popen([sys.executable, "-u", "-c", example], stdout=subprocess.PIPE, text=True) as consumer:
        try:
            consumer.stdout.readline()
            processes.start("replay", path, "--speed", speed)
            heard = [consumer.stdout.readline().split()[-1] for _ in commands(expected)]
        finally:
            consumer.kill()
    assert len(heard) >= seconds // 12
    assert heard == commands(expected)
    assert decisions(run.outcome()) == expected == json_lines(invoke("decode", s007, tmp_path / "live.xdf"))


def test_states_carry_the_stamp_of_the_windows_last_sample(model, model_file, amplifier, processes):
    processes.start("run", model_file, "--headless", "--stream", "Amp")
    states = open_inlet("BCI-State")
    amplifier(5)
    first = states.pull_sample(30)[1]
    eeg = open_inlet("Amp").pull_sample(10)[1]
    stamps = [first, *(states.pull_sample(10)[1] for _ in range(5))]
    assert [round((stamp - first) * 256) for stamp in stamps] == [n * model.hop_samples for n in range(6)]
    assert (eeg - first) * 256 == pytest.approx(round((eeg - first) * 256), abs=0.2)


@posix_only
@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM", "closed output"])
def test_a_run_ends_cleanly_and_finishes_its_recording(model_file, amplifier, tmp_path, ending):
    amplifier(1)
    words = [*CLI, "run", str(model_file), "--headless", "--record", str(tmp_path / "a.xdf")]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        wait_until(lambda: (tmp_path / "a.xdf").exists() and (tmp_path / "a.xdf").stat().st_size > 20_000)
        if ending == "closed output":
            run.stdout.close()
        else:
            run.send_signal(getattr(signal, ending))
        assert run.wait(10) == 0
        assert b"Traceback" not in run.stderr.read()
    eeg = pyxdf.load_xdf(tmp_path / "a.xdf")[0][-1]
    assert int(eeg["footer"]["info"]["sample_count"][0]) == len(eeg["time_stamps"])


def test_a_kill_loses_at_most_a_second(model_file, recording, amplifier, tmp_path, processes):
    player = amplifier(1)
    run = processes.start("run", model_file, "--headless", "--record", tmp_path / "a.xdf")
    wait_until(lambda: player.sent > 3 * 256)
    sent = player.sent
    run.kill()
    run.wait()
    stored = read(tmp_path / "a.xdf")
    assert stored.length > sent - 256
    assert (stored.samples() == recording.samples(0, stored.length)).all()


@posix_only
def test_a_full_disk_is_shown_and_decoding_goes_on(model_file, amplifier, tmp_path, processes):
    import resource

    amplifier(10)
    run = processes.start(
        *("run", model_file, "--headless", "--record", tmp_path / "a.xdf"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000)),
    )
    (full,) = run.until(lambda entries: health(entries, "disk"))
    run.until(lambda entries: commands(entries[entries.index(full) :]))
    run.terminate()
    assert run.wait(10) == 1
    assert read(tmp_path / "a.xdf").length > 256
    assert read(tmp_path / "a.xdf").notes == ()


@posix_only
def test_after_a_hold_up_stale_commands_are_logged_but_not_published(
    model, model_file, recording, amplifier, processes
):
    player = amplifier(1)
    run = processes.start("run", model_file, "--headless")
    published = open_inlet("BCI-Commands")
    first, second = [event for event in offline(model, recording) if event["event"] == "command"][:2]
    wait_until(lambda: player.sent > (first["time"] - 3) * 256)
    os.kill(run.pid, signal.SIGSTOP)
    wait_until(lambda: player.sent > (first["time"] + 2) * 256)
    os.kill(run.pid, signal.SIGCONT)
    run.until(lambda entries: [entry for entry in entries if entry.get("kind") == "backlog" and not entry["active"]])
    player.speed = 10
    assert run.until(commands)[0] == second["label"]
    assert {**first, "event": "withheld", "reason": "stale"} in run.entries
    assert published.pull_sample(10)[0] == [second["label"]]
    assert not health(run.entries, "gap")


def test_no_match_lists_what_is_visible(model_file, amplifier):
    amplifier(1)
    result = finished("run", model_file, "--headless", "--stream", "x' or '1'='1", "--wait", 0)
    assert result.returncode == 1
    assert "Visible streams: Amp (EEG, 21 ch, 256 Hz)" in result.stderr.splitlines()[-1]


def test_streams_check_and_calibrate_against_the_simulator(tmp_path, processes):
    processes.start("simulate", "--speed", 25, "--name", "Sim")
    assert {contact["status"] for contact in json_lines(finished("check", "--json").stdout)[0]} == {"good"}
    assert re.search(r"Sim +EEG +21 +256", invoke("streams"))
    result = finished("calibrate", "--headless", "--trials", 5, "--classes", "up,down", "-o", tmp_path / "c.xdf")
    assert result.returncode == 0
    cues = [(m.name, m.duration_s) for m in read(tmp_path / "c.xdf").markers if m.duration_s]
    assert sorted(cues) == [("down", 4)] * 5 + [("rest", 30)] * 2 + [("up", 4)] * 5
