"""mne-lsl on both sides of `run`."""

import sys

from bci_stream import read
from tests.helpers import commands, decisions, health, offline, save_fif, wait_until

PLAYER = """
import sys, time
from mne_lsl.player import PlayerLSL
player = PlayerLSL(sys.argv[1], chunk_size=16, n_repeat=1, name="Theirs", annotations=True).start()
while player.running:
    time.sleep(0.1)
"""


def test_their_player_gives_our_commands_and_their_reader_reads_our_outlets(
    model, model_file, recording, tmp_path, processes
):
    from mne_lsl.lsl import StreamInlet, resolve_streams
    from mne_lsl.stream import StreamLSL

    short, stored = recording.crop(11 * 256, 33 * 256), tmp_path / "live.xdf"
    run = processes.start("run", model_file, "--headless", "--until-end", "--stream", "Theirs", "--record", stored)
    inlet = StreamInlet(wait_until(lambda: resolve_streams(1, name="BCI-Commands"))[0])
    inlet.open_stream(10)
    state = StreamLSL(5, name="BCI-State").connect(timeout=10)
    processes.start("-c", PLAYER, save_fif(short, tmp_path / "a_raw.fif"), program=[sys.executable])
    heard = [inlet.pull_sample(60)[0][0] for _ in range(2)]
    values = state.get_data()[0][:, -5:]
    assert state.ch_names == [
        "movement",
        "rest",
        "desynchronization",
        "rebound",
        "artifact",
        "class extension",
        "class flexion",
    ]
    assert abs(values[1:4].sum(axis=0) - 1).max() < 1e-5
    state.disconnect()
    entries = run.outcome()
    assert heard == commands(entries) == commands(offline(model, short))
    assert decisions(entries) == offline(model, read(stored))
    assert not health(entries, "scale") + health(entries, "gap") + health(entries, "rate")
    assert [marker.name for marker in read(stored).markers] == [marker.name for marker in short.markers]
