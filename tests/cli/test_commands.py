import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.helpers import CLASSES, FIXTURES, commands, finished, invoke, json_lines, physionet, refusal

EPOCHS, MODEL = FIXTURES / "epochs-v1.npz", FIXTURES / "model-v1-auto.npz"
NO_DISPLAY = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")


def environment(**changes):
    return {**{name: value for name, value in os.environ.items() if name not in NO_DISPLAY}, **changes}


def imported_by(*words):
    trace = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "bci_stream", *words], capture_output=True, text=True, check=True
    )
    return trace.stdout, {line.split("|")[-1].strip() for line in trace.stderr.splitlines()}


def test_help_imports_nothing_heavy():
    text, modules = imported_by("--help")
    assert "calibrate" in text
    assert "typer" in modules
    assert not modules & {"numpy", "mne", "pylsl", "PyQt5"}


def test_the_headless_demo_gives_commands_without_qt_or_scipy():
    text, modules = imported_by("demo", "--headless", "--speed", "60")
    assert len(commands(json_lines(text))) >= 15
    assert "pylsl" in modules
    assert not modules & {"PyQt5", "pyqtgraph", "scipy"}


@linux_only
def test_without_a_display_the_demo_says_so_and_goes_on():
    result = finished("demo", "--speed", 30, "--duration", 1.5, env=environment())
    assert result.returncode == 0
    assert "no display" in result.stderr
    assert "simulated" in result.stderr
    assert commands(json_lines(result.stdout))


@linux_only
@pytest.mark.parametrize(("changes", "remedy"), [({}, "--headless"), ({"QT_QPA_PLATFORM": "absent"}, "apt install")])
def test_a_window_that_cannot_open_is_a_message(changes, remedy):
    result = finished(env=environment(**changes))
    assert (result.returncode, len(result.stderr.splitlines())) == (1, 1)
    assert remedy in result.stderr


def test_the_physionet_demo_uses_mnes_cache(data, tmp_path):
    cache = tmp_path / "MNE-eegbci-data" / "files" / "eegmmidb" / "1.0.0" / "S007"
    cache.mkdir(parents=True)
    for path in physionet(data, 7, 1, 3, 7, 11):
        shutil.copy(path, cache)
    result = finished(
        "demo", "--physionet", 7, "--headless", "--speed", 40, env=environment(MNE_DATASETS_EEGBCI_PATH=str(tmp_path))
    )
    assert result.returncode == 0
    assert len(commands(json_lines(result.stdout))) >= 10


def test_offline_the_physionet_demo_says_what_is_missing(tmp_path, monkeypatch):
    from bci_stream import BciError
    from bci_stream.recordings.public.physionet import fetch_runs

    def no_network(*arguments, **options):
        raise OSError("offline")

    monkeypatch.setenv("MNE_DATASETS_EEGBCI_PATH", str(tmp_path))
    monkeypatch.setattr("socket.getaddrinfo", no_network)
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    with pytest.raises(BciError, match=r"S007R03\.edf, S007R11\.edf .* put those files in .*S007"):
        fetch_runs(7, (3, 11))


def test_inspect():
    facts = json.loads(invoke("inspect", EPOCHS, "--json"))
    assert (facts["rate"], facts["samples"], facts["channels"]) == (256, 12 * 11 * 256, ["FC3", "C3", "C4"])
    assert facts["markers"] == {"extension": 6, "flexion": 6}
    assert json.loads(invoke("inspect", MODEL, "--json"))["hop_samples"] == 47
    assert "What to expect live, from simulated data" in invoke("inspect", MODEL)
    assert "people" in invoke("inspect", FIXTURES / "prior-v1.npz")


def test_decode_writes_the_fixed_keys():
    events = json_lines(invoke("decode", MODEL, EPOCHS)) + json_lines(invoke("decode", MODEL, EPOCHS, "--trials"))
    shapes = {tuple(event) for event in events if event["event"] != "undecided"}
    assert shapes == {
        ("event", "time", "probability"),
        ("event", "time", "label", "probability"),
        ("event", "time", "label", "marker"),
    }


def test_prior_takes_a_folder_a_person(tmp_path):
    for seed in "12":
        (tmp_path / seed).mkdir()
        invoke("simulate", "-o", tmp_path / seed / "a.npz", "--trials", 5, "--seed", seed)
    assert "2 people, 21 channels" in invoke(
        "prior", *tmp_path.glob("*/a.npz"), "--classes", CLASSES, "-o", tmp_path / "p.npz"
    )


def test_refusals_name_the_cause_and_lose_nothing(tmp_path):
    precious = shutil.copy(EPOCHS, tmp_path / "precious.npz")
    (tmp_path / "old.xdf").touch()
    (tmp_path / "fast.csv").write_text("FC3,C3,C4\n" + "1.5,2.5,3.5\n" * 9)
    cases = {
        "is not a model, so it will not be replaced": ("train", EPOCHS, "--classes", CLASSES, "-o", precious),
        "never overwritten": ("simulate", "-o", precious),
        "old.xdf exists": ("run", MODEL, "--record", tmp_path / "old.xdf"),
        "does not exist": ("decode", MODEL, tmp_path / "absent.edf"),
        "is not a valid model": ("decode", EPOCHS, MODEL),
        "runs at 64 Hz": ("decode", MODEL, tmp_path / "fast.csv", "--rate", 64),
        "none of the model's markers": ("decode", MODEL, tmp_path / "fast.csv", "--rate", 256, "--trials"),
        "--fault gremlins is unknown": ("replay", EPOCHS, "--fault", "gremlins"),
        "not a probability": ("run", MODEL, "--threshold", 2),
        "folder that exists": ("evaluate", EPOCHS, "--classes", CLASSES, "--report", tmp_path / "no" / "r.html"),
        "--methods magic is unknown": ("compare", EPOCHS, "--classes", CLASSES, "--methods", "magic"),
        "Bands must lie": ("sweep", EPOCHS, "--classes", CLASSES, "--bands", "30-8", "-o", tmp_path / "s.csv"),
    }
    for cause, words in cases.items():
        assert cause in refusal(*words)
    assert precious.read_bytes() == EPOCHS.read_bytes()


def test_an_error_is_one_line_without_a_traceback(tmp_path):
    result = finished("inspect", tmp_path / "\x1b[31mabsent.edf")
    assert (result.returncode, result.stdout, len(result.stderr.splitlines())) == (1, "", 1)
    assert "\x1b" not in result.stderr
