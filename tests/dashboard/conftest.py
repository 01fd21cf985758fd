import pytest


@pytest.fixture
def operator(qtbot, monkeypatch):
    from tests.dashboard.operator import Operator

    monkeypatch.setattr("bci_stream.dashboard.state.hub.FRAME_MS", 60)  # spares the cores most of the painting
    person = Operator(qtbot)
    yield person
    for window in person.windows:
        window.close()
