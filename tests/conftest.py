"""Every test process gets an LSL session of its own, on this computer only, which its children inherit."""

import atexit
import contextlib
import gc
import os
import pickle
import shutil
import tempfile
import uuid
from pathlib import Path

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", QT_QPA_PLATFORM="offscreen", PYTEST_QT_API="pyqt5")
# glibc would hand each large array's memory back to the system, and pay for it again with the next.
os.environ.update(MALLOC_MMAP_THRESHOLD_=str(2**25), MALLOC_TRIM_THRESHOLD_=str(2**28))

import hypothesis
import pytest

import bci_stream
from bci_stream.core.files import bundled
from bci_stream.hmm.gaussian_fit import has_hmmlearn
from bci_stream.live.lsl import local_settings
from bci_stream.recordings.simulated import simulate
from tests.helpers import DATA, Listener, Processes, cued_session, quick_fit, resting

with contextlib.suppress(ImportError):  # pytest-qt would stop every test where Qt lacks its system libraries
    __import__("PyQt5.QtWidgets")
    pytest_plugins = ["pytestqt.plugin"]

_folder = Path(tempfile.mkdtemp())
atexit.register(shutil.rmtree, _folder, ignore_errors=True)
# All test processes share LSL's ports, and a stream that finds the usual 32 taken cannot be discovered.
_settings = local_settings(f"SessionID = {uuid.uuid4().hex}").replace("[ports]", "[ports]\nPortRange = 64")
(_folder / "lsl_api.cfg").write_text(_settings)
os.environ["LSLAPICFG"] = str(_folder / "lsl_api.cfg")
hypothesis.settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    max_examples=60,
    database=None,
    suppress_health_check=hypothesis.HealthCheck,
)
hypothesis.settings.load_profile("quick")


QUICK = (
    *("core/", "features/", "hmm/", "participants/", "sources/", "recordings/", "test_stored_formats"),
    *("training/test_verdict", "decoding/test_stopping"),
)
NOT_QUICK = ("sources/test_devices", "sources/test_marker_names", "recordings/test_files", "recordings/test_moabb")
WAITING = ("cli", "dashboard", "live", "outputs")


def is_quick(path):
    name = path.relative_to(Path(__file__).parent).as_posix()
    return name.startswith(QUICK) and not name.startswith(NOT_QUICK)


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="Only tests that need no stream, window or long training.")


def pytest_ignore_collect(collection_path, config):
    if config.getoption("quick") and collection_path.match("test_*.py"):
        return not is_quick(collection_path)
    return None


def pytest_collection_modifyitems(items):
    """Files that wait for streams alternate with those that compute, and the quick ones go last.

    That keeps both cores busy to the end. The longest files happen to be late in the alphabet, so it is reversed.
    """
    slow = sorted({item.path for item in items if not is_quick(item.path)}, key=lambda path: path.name, reverse=True)
    waiting = [path for path in slow if path.parent.name in WAITING]
    computing = [path for path in slow if path not in waiting]
    places = {path: rank / len(files) for files in (waiting, computing) for rank, path in enumerate(files)}
    items.sort(key=lambda item: places.get(item.path, 1))


def pytest_collection_finish():
    gc.freeze()  # or every collection walks through all the libraries that the tests have imported


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("BCI_STREAM_HOME", str(tmp_path / "home"))
    return tmp_path / "home"


@pytest.fixture(scope="session")
def data():
    if not DATA.is_dir():
        pytest.skip("the real recordings in ../shared/data are absent")
    return DATA


@pytest.fixture(scope="session")
def model_file():
    return bundled("models", "simulated.npz")


@pytest.fixture(scope="session")
def model(model_file):
    return bci_stream.load(model_file)


@pytest.fixture(scope="session")
def fitted_once(tmp_path_factory, worker_id):
    """The first worker to need a model fits it. Pickles keep the model files' own code out of what is tested."""
    own_folder = tmp_path_factory.getbasetemp()
    folder = own_folder if worker_id == "master" else own_folder.parent

    def shared(name, fit):
        if not (folder / name).exists():
            (own_folder / name).write_bytes(pickle.dumps(fit()))
            (own_folder / name).replace(folder / name)
        return pickle.loads((folder / name).read_bytes())

    return shared


@pytest.fixture(scope="session")
def paper_model(fitted_once):
    return fitted_once("paper.pickle", lambda: quick_fit(simulate(24, seed=1, strength=1.5), method="paper"))


@pytest.fixture(scope="session")
def hold_model(fitted_once):
    """For left and right, held for 4 s after a cue."""
    return fitted_once("hold.pickle", lambda: quick_fit(cued_session(1, trials=30), "left,right", prior="none"))


@pytest.fixture(scope="session")
def rested_model(fitted_once):
    """The same with a minute of rest, without which a model has never seen anyone keep still for long."""
    session, rest = cued_session(1, trials=30), [resting(2, 60)]
    return fitted_once("rested.pickle", lambda: quick_fit(session, "left,right", rest=rest, prior="none"))


@pytest.fixture(scope="session")
def recording():
    """Four simulated movements that no model has seen. Tests compare what becomes of them; accuracy needs more."""
    return simulate(4, seed=7, strength=1.3)


@pytest.fixture
def processes():
    running = Processes()
    yield running
    running.close()


@pytest.fixture
def listener():
    with contextlib.closing(Listener()) as opened:
        yield opened


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """Where hmmlearn has no wheel, a test that runs into the message which says so is skipped."""
    report = yield
    if report.failed and not has_hmmlearn() and "needs hmmlearn" in str(report.longrepr):
        report.outcome, report.longrepr = "skipped", (str(item.path), 0, "hmmlearn is not installed")
    return report
