"""The public API is a promise. Additions are fine; changing a line here breaks somebody's program."""

import ast
import dataclasses
import inspect
import json
from collections import Counter

import typer

import bci_stream
from bci_stream.cli import app
from tests.helpers import FIXTURES, ROOT


def public_surface():
    surface = {}
    for name in bci_stream.__all__:
        thing = getattr(bci_stream, name)
        if inspect.isfunction(thing):
            surface[name] = list(inspect.signature(thing).parameters)
        elif name != "BciError":
            fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
            surface[name] = sorted({member for member in (*vars(thing), *fields) if not member.startswith("_")})
            surface[name] = [member for member in surface[name] if not member.endswith("_request")]  # scikit-learn's
            methods = [m for m in surface[name] if inspect.isfunction(getattr(thing, m, None))]
            for method in methods + ["__init__"] * (name in ("Classifier", "Decoder", "Marker")):
                surface[f"{name}.{method}"] = list(inspect.signature(getattr(thing, method)).parameters)
    for name, command in typer.main.get_command(app).commands.items():
        surface[f"bci-stream {name}"] = sorted(option for parameter in command.params for option in parameter.opts)
    return surface


def test_the_public_surface_is_the_pinned_one():
    assert public_surface() == json.loads((FIXTURES / "api.json").read_text())


def test_no_two_classes_of_the_package_share_a_name():
    trees = (ast.parse(path.read_text("utf-8")) for path in (ROOT / "bci_stream").rglob("*.py"))
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_read_train_save_load_and_push(tmp_path):
    epochs = bci_stream.read(FIXTURES / "epochs-v1.npz")
    bci_stream.train([epochs], ["extension", "flexion"]).save(tmp_path / "model.npz")
    model = bci_stream.load(tmp_path / "model.npz")
    events = bci_stream.Decoder(model).push(epochs.samples())
    assert events == list(bci_stream.decode(model, epochs))
    assert {event.label for event in events if event.event == "command"} == {"extension", "flexion"}
