import io
import json
import pickle
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bci_stream import BciError, Decoder, load
from bci_stream.decoding.trained import MODEL_FILE
from bci_stream.features.rhythm import Rhythm
from tests.helpers import FIXTURES, noise, offline

SMALL = [FIXTURES / f"model-v{version}-{method}.npz" for version in (1, 2, 3, 4) for method in ("auto", "paper")]


def unpacked(path):
    with np.load(path) as archive:
        arrays = dict(archive)
    return json.loads(arrays.pop("metadata").tobytes()), arrays


def repack(path, metadata, arrays):
    np.savez(path, metadata=np.frombuffer(json.dumps(metadata).encode(), np.uint8), **arrays)
    return path


def works_or_is_refused(path):
    try:
        model = load(path)
    except BciError as error:
        assert "\n" not in str(error)
        return
    with np.errstate(all="ignore"):
        assert isinstance(Decoder(model).push(noise(3, len(model.channels))), list)
        cued = Decoder(model, cued=True)
        cued.cue(0.5)
        assert len(cued.push(noise(3, len(model.channels))) + cued.reset()) == 1


@pytest.mark.parametrize("name", ["paper_model", "hold_model"])
def test_a_saved_model_gives_the_same_events(name, request, recording, tmp_path):
    model = request.getfixturevalue(name)
    model.save(tmp_path / "model")
    assert offline(load(tmp_path / "model"), recording) == offline(model, recording) != []


def test_a_model_with_nan_is_never_saved(model, tmp_path):
    hmm = model.pipeline.hmm
    poisoned = replace(hmm, emissions=replace(hmm.emissions, phase_bias=hmm.emissions.phase_bias * np.nan))
    (tmp_path / "model.npz").write_bytes(b"older")
    with pytest.raises(BciError, match="NaN"):
        replace(model, pipeline=replace(model.pipeline, hmm=poisoned)).save(tmp_path / "model.npz")
    assert (tmp_path / "model.npz").read_bytes() == b"older"


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_no_model_file_can_run_code(tmp_path):
    (tmp_path / "plain.npz").write_bytes(pickle.dumps(Trap(tmp_path / "sprung")))
    np.savez(tmp_path / "inside.npz", metadata=np.array([Trap(tmp_path / "sprung")], object))
    for name, cause in (("plain.npz", "another format"), ("inside.npz", "pickled")):
        with pytest.raises(BciError, match=cause):
            load(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


def test_newer_and_foreign_files_are_named(tmp_path):
    metadata, arrays = unpacked(SMALL[0])
    with pytest.raises(BciError, match="newer bci-stream"):
        load(repack(tmp_path / "new.npz", {**metadata, "version": max(MODEL_FILE.versions) + 1}, arrays))
    for foreign in ("epochs-v1.npz", "prior-v1.npz"):
        with pytest.raises(BciError, match="not a valid model"):
            load(FIXTURES / foreign)


def test_huge_arrays_are_refused_before_they_are_allocated(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)})
    with zipfile.ZipFile(tmp_path / "liar.npz", "w") as archive:
        archive.writestr("metadata.npy", header.getvalue())
    np.savez_compressed(tmp_path / "bomb.npz", metadata=np.zeros(70 * 2**20, np.uint8))
    for name, cause in (("liar.npz", "claims more data"), ("bomb.npz", "limit is 64 MB")):
        with pytest.raises(BciError, match=cause):
            load(tmp_path / name)


@given(share=st.floats(0, 1), byte=st.integers(0, 255), cut=st.booleans())
def test_damaged_bytes(tmp_path, share, byte, cut):
    content = bytearray(SMALL[0].read_bytes())
    at = round(share * (len(content) - 1))
    content[at] = byte
    (tmp_path / "m.npz").write_bytes(content[:at] if cut else content)
    works_or_is_refused(tmp_path / "m.npz")


def leaves(node):
    for name, child in node.items() if isinstance(node, dict) else enumerate(node):
        yield node, name
        if isinstance(child, dict | list):
            yield from leaves(child)


@settings(max_examples=500)
@given(
    source=st.sampled_from(SMALL),
    pick=st.randoms(use_true_random=False),
    value=st.sampled_from([None, -1, 0, 1, 3, 0.5, 10**9, 10**400, 1e300, float("nan"), "", "Slow", [], {}, True]),
)
def test_damaged_settings(tmp_path, source, pick, value):
    metadata, arrays = unpacked(source)
    node, name = pick.choice(list(leaves(metadata)))
    node[name] = value
    works_or_is_refused(repack(tmp_path / "m.npz", metadata, arrays))


@settings(max_examples=300)
@given(
    source=st.sampled_from(SMALL),
    pick=st.randoms(use_true_random=False),
    damage=st.sampled_from(
        [
            np.ravel,
            np.transpose,
            np.zeros_like,
            np.negative,
            np.sum,
            lambda a: a[1:],
            lambda a: a[..., 1:],
            lambda a: a * 1e29,
            lambda a: a.astype(str),
            lambda a: a + 0.5,
        ]
    ),
)
def test_damaged_arrays(tmp_path, source, pick, damage):
    metadata, arrays = unpacked(source)
    name = pick.choice(sorted(arrays))
    works_or_is_refused(repack(tmp_path / "m.npz", metadata, {**arrays, name: damage(arrays[name])}))


def test_a_stage_that_no_format_holds_is_named_and_nothing_is_written(tmp_path):
    class Novel(Rhythm):
        pass

    model = load(FIXTURES / "model-v3-auto.npz")
    first, *others = model.pipeline.stages
    stages = Novel(first.filters, first.whiteners), *others
    with pytest.raises(TypeError, match="no Record for the Novel"):
        replace(model, pipeline=replace(model.pipeline, stages=stages)).save(tmp_path / "novel.npz")
    assert not (tmp_path / "novel.npz").exists()
