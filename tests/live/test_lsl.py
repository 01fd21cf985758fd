from bci_stream.live import lsl
from bci_stream.recordings.stream_header import text_header


def test_the_source_id_survives_a_restart_but_differs_between_computers(monkeypatch):
    def source_id():
        outlet = lsl.open_outlet(text_header("Unheard", "Test"))
        return outlet.get_info().source_id()

    here = source_id()
    assert source_id() == here
    monkeypatch.setattr("platform.node", lambda: "another computer")
    assert source_id() != here
