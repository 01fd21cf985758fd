"""`moabb:` in the window."""

import http.server
import threading
from pathlib import Path

import pytest

from bci_stream.dashboard.panels.download_dialog import DownloadDialog
from tests import public_sets


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    public_sets.offline_cache(tmp_path, monkeypatch)


def test_a_subject_is_fetched_for_training_with_its_classes_ticked_and_is_replayed(operator):
    window = operator.open()
    page = window.train_page
    window.go(page)
    page.data_set.setText("FakeDataset/1/0/0")
    operator.click(page.fetch_button)
    operator.until(page.markers.classes)
    assert list(page.markers.classes()) == ["fake1", "fake2", "fake3"]
    operator.click(page.train_button)
    operator.until(page.result.verdict.text)
    assert "these 60 trials" in page.result.verdict.text() or "On 60 trials" in page.result.verdict.text()

    window.go(window.connect_page)
    window.connect_page.file.setText("moabb:FakeDataset/1")
    operator.click(window.connect_page.replay_button)
    operator.until(lambda: window.hub.flowing)
    assert (window.hub.header.name, window.hub.header.simulated) == ("moabb:FakeDataset/1", True)


def test_without_a_network_the_dialog_says_so(operator):
    fetched = []
    dialog = DownloadDialog(operator.open(), Path("moabb:Ofner2017/1"), fetched.append)
    operator.until(lambda: dialog.close_button.text() == "Close")
    assert dialog.status.text().startswith("Cannot download moabb:Ofner2017/1: there is no connection")
    assert not fetched


def test_a_download_shows_its_progress_and_can_be_cancelled(operator, tmp_path, monkeypatch):
    """PhysioNet's loader is pointed at a server on this computer, which sends half a file and then waits."""
    done = threading.Event()

    class HalfAFile(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Length", str(2**21))
            self.end_headers()
            for _ in range(64):
                self.wfile.write(bytes(2**14))
                done.wait(0.01)
            done.wait()

    server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), HalfAFile)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    address = f"http://127.0.0.1:{server.server_port}/"
    (tmp_path / "sitecustomize.py").write_text(f"import moabb.datasets.physionet_mi as p; p.BASE_URL = {address!r}")
    window = operator.open()
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    dialog = DownloadDialog(window, Path("moabb:PhysionetMI/20"), pytest.fail)
    try:
        operator.until(lambda: 0 < dialog.bar.value() <= 50)
        assert "/2.10M" in dialog.status.text()
        with operator.qtbot.waitSignal(dialog.destroyed):
            dialog.close_button.click()
    finally:
        done.set()
        server.shutdown()
        server.server_close()
