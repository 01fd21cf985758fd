import os
import re
from pathlib import Path

import pytest

from bci_stream.live import lsl
from bci_stream.recordings.xdf.stream_header import text_header
from tests.helpers import finished
from tests.live.rig import unique_name


def test_the_source_id_survives_a_restart_but_differs_between_computers(monkeypatch):
    def source_id():
        outlet = lsl.open_outlet(text_header("Unheard", "Test"))
        return outlet.get_info().source_id()

    here = source_id()
    assert source_id() == here
    monkeypatch.setattr("platform.node", lambda: "another computer")
    assert source_id() != here


@pytest.mark.parametrize("log", ["", "[log]\nlevel = -2\n"], ids=["no log section", "errors"])
def test_with_the_users_own_settings_a_normal_exit_says_nothing_of_liblsl(model_file, processes, tmp_path, log):
    """The settings must still hold, or the stream, which is in their session, would not be found."""
    own = Path(os.environ["LSLAPICFG"]).read_text().partition("[log]")[0]
    (tmp_path / "own.cfg").write_text(own + log)
    name, environment = unique_name(), {**os.environ, "LSLAPICFG": str(tmp_path / "own.cfg")}
    processes.start("simulate", "--name", name, "--duration", 3)
    done = finished("run", model_file, "--headless", "--until-end", "--stream", name, env=environment)
    assert done.returncode == 0
    assert not re.search(r"(ERR|WARN|INFO)\|", done.stderr)
    assert lsl.quietened(f"{own}[log]\nlevel = 0\n") is None
