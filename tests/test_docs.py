"""Commands and programs in the docs must work."""

import re
import shlex
import subprocess
import sys

import pytest
import typer

from bci_stream import load
from bci_stream.cli import app
from bci_stream.live.playback import faults
from bci_stream.outputs.kinds import KINDS
from bci_stream.study.methods import METHODS
from tests.helpers import ROOT, invoke

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = typer.main.get_command(app).commands


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def shown_commands(text):
    return [shlex.split(line, comments=True)[1:] for line in text.splitlines() if line.startswith("bci-stream ")]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_command_parses_and_every_link_resolves(page):
    for words in (words for block in blocks(page, "sh") for words in shown_commands(block) if words):
        assert COMMANDS[words[0]].make_context(words[0], words[1:]).params
    for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


def test_the_rehearsal_and_the_python_example_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rehearsal = shown_commands(blocks(ROOT / "docs" / "commands.md", "sh")[0])
    assert len(rehearsal) > 5
    for words in rehearsal:
        invoke(*words)
    example = blocks(ROOT / "docs" / "python.md", "python")[0]
    assert (
        "flexion" in subprocess.run([sys.executable, "-c", example], capture_output=True, text=True, check=True).stdout
    )
    exec(blocks(ROOT / "docs" / "moabb.md", "python")[0], {})
    assert load("cued.npz").needs_cues


def test_the_tutorial_leads_from_a_raw_to_a_command_in_another_program(tmp_path, monkeypatch, processes):
    monkeypatch.chdir(tmp_path)
    page = ROOT / "docs" / "tutorial.md"
    training, listening = blocks(page, "python")
    invoke(*shlex.split(re.search(r"`bci-stream (simulate.*?)`", page.read_text("utf-8"))[1]))
    exec(training, {})
    assert "FC5" not in load("model.npz").inputs
    with subprocess.Popen([sys.executable, "-c", listening], stdout=subprocess.PIPE, text=True) as consumer:
        try:
            for words in shown_commands(blocks(page, "sh")[0]):
                processes.start(*words)
            assert consumer.stdout.readline().split()[1] in ("extension", "flexion")
        finally:
            consumer.kill()


def test_the_reference_names_every_flag_fault_and_method():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    flags = {max(parameter.opts, key=len) for command in COMMANDS.values() for parameter in command.params}
    names = [*(flag for flag in flags if flag.startswith("-")), *faults.TIMED, *faults.THROUGHOUT, *METHODS]
    assert [name for name in names if name not in text] == []
    assert all(kind in COMMANDS["replay"].params[4].help for kind in (*faults.TIMED, *faults.THROUGHOUT))


def test_the_help_and_the_manual_name_every_kind_of_output():
    (send,) = [parameter for parameter in COMMANDS["run"].params if "--send" in parameter.opts]
    for text in (send.help, (ROOT / "docs" / "outputs.md").read_text("utf-8")):
        assert [kind for kind in KINDS if f"{kind}://" not in text] == []
