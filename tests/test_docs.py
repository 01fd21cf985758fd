"""Commands and programs in the docs must work."""

import re
import shlex
import subprocess
import sys
from dataclasses import replace

import pytest
import typer

from bci_stream import load
from bci_stream.cli import app
from bci_stream.live.playback import faults
from bci_stream.outputs.kinds import KINDS
from bci_stream.study.methods import METHODS
from bci_stream.study.methods_paragraph import methods_paragraph
from tests.helpers import FIXTURES, ROOT, cued_session, invoke, quick_fit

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
    for target, anchor in re.findall(r"\]\(([^)#]*)#([^)]+)", page.read_text("utf-8")):
        headings = re.findall(r"^#+ (.*)", (page.parent / (target or page.name)).read_text("utf-8"), re.MULTILINE)
        assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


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


def test_the_workflow_runs_the_readmes_two_commands():
    demo, tests = (block.strip() for block in blocks(ROOT / "README.md", "sh")[:2])
    workflow = (ROOT / ".github" / "workflows" / "tests.yml").read_text("utf-8")
    for command in (demo, tests):
        assert f"run: {command}" in workflow
        assert "run: " + command.replace("python3", "py").replace(".venv/bin/", ".venv\\Scripts\\") in workflow


def test_the_paragraph_for_papers_is_the_reports_with_blanks_for_the_models_values():
    shown = " ".join(re.findall(r"^> (.*)", (ROOT / "docs" / "method.md").read_text("utf-8"), re.MULTILINE))
    model = quick_fit(cued_session(1, trials=12), "left,right")
    model = replace(model, settings={**model.settings, "validation": "4 folds of contiguous blocks"})
    pattern = "(.+?)".join(map(re.escape, re.split(r"\[.*?\]", shown)))
    values = re.fullmatch(pattern, methods_paragraph(model)).groups()
    assert {"21", "256", "left, right", f"{model.threshold:.2f}", "4 folds of contiguous blocks"} <= set(values)


@pytest.mark.parametrize("file", sorted(FIXTURES.glob("model-v*.npz")), ids=lambda file: file.stem)
def test_every_stored_model_gets_a_paragraph_of_its_own_method(file):
    model = load(file)
    paragraph = methods_paragraph(model)
    assert ("FFT amplitudes" in paragraph) == ("paper" in file.name)
    assert ("semi-Markov" in paragraph) == (file.stem in ("model-v4-auto", "model-v5-auto"))
    assert f"exceeded {model.threshold:.2f}" in paragraph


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
