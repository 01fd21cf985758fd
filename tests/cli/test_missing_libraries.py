"""Where a library has no wheel, all else works, and what needs it says how to get it."""

import json
import subprocess
import sys

from tests.helpers import CLASSES, FIXTURES, commands, json_lines

EPOCHS = FIXTURES / "epochs-v1.npz"
WITHOUT = """
import sys
sys.modules.update(dict.fromkeys(["hmmlearn", "PyQt5"]))
from bci_stream.cli import main
main()
"""


def without_them(*words):
    return subprocess.run([sys.executable, "-c", WITHOUT, *map(str, words)], capture_output=True, encoding="utf-8")


def test_the_default_method_and_stored_models_of_the_papers_need_neither(tmp_path):
    evaluated = without_them("evaluate", EPOCHS, "--classes", CLASSES, "--json", "--report", tmp_path / "r.html")
    summary = json.loads(evaluated.stdout)
    assert (summary["trials"], summary["segments_s"]) == (12, [])
    assert "pip install hmmlearn" in (tmp_path / "r.html").read_text("utf-8")
    assert commands(json_lines(without_them("decode", FIXTURES / "model-v1-paper.npz", EPOCHS).stdout))


def test_what_needs_one_says_how_to_get_it(tmp_path):
    cases = {
        ("train", EPOCHS, "--classes", CLASSES, "--method", "paper", "-o", tmp_path / "m.npz"): "pip install hmmlearn",
        ("compare", EPOCHS, "--classes", CLASSES, "--methods", "svm-1,parallel-sum"): "pip install hmmlearn",
        ("--local",): "python3-pyqt5",
    }
    for words, remedy in cases.items():
        done = without_them(*words)
        assert (done.returncode, "Traceback" in done.stderr) == (1, False)
        assert remedy in done.stderr.splitlines()[-1]


def test_pylsls_advice_about_the_visual_c_runtime_is_passed_on(tmp_path):
    """pylsl itself fails to load a file that is no library, on what it takes for Windows."""
    (tmp_path / "lsl.dll").write_text("no library")
    as_windows = f"""
import os, platform, bci_stream.cli, bci_stream.live.amplifier.discovery
os.environ["PYLSL_LIB"], platform.system = {str(tmp_path / "lsl.dll")!r}, lambda: "Windows"
bci_stream.cli.main()
"""
    done = subprocess.run([sys.executable, "-c", as_windows, "streams", "--local"], capture_output=True, text=True)
    assert done.stderr.startswith("Error: Cannot load liblsl")
    assert "Visual C++ Redistributable" in done.stderr
