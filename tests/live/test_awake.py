import wakepy

from tests.helpers import wait_until
from tests.live.rig import Rig


def test_the_computer_is_kept_awake_while_decoding_or_recording(model, recording, tmp_path, monkeypatch):
    monkeypatch.setenv("WAKEPY_FAKE_SUCCESS", "1")  # there is no desktop to ask

    def modes():
        return [mode.name for mode in wakepy.global_modes() if mode.active]

    with Rig(model, recording, speed=2) as rig:
        rig.until(lambda: modes() == ["keep.presenting"])
        rig.session.set_model(None)
        rig.until(lambda: not modes())
        rig.session.start_recording(tmp_path / "a.xdf")
        rig.until(modes)
    wait_until(lambda: not modes())
