import shutil

import pytest

from bci_stream import BciError
from bci_stream.participants.participant import add_participant, codes_in, open_participant
from bci_stream.participants.scores import scores_in
from tests.helpers import FIXTURES


@pytest.mark.parametrize("code", ["", "..", "../up", "a/b", "a b", "-x", "NUL", "com1", "x" * 33, "a\n"])
def test_a_code_that_cannot_name_a_folder_everywhere_is_refused(tmp_path, code):
    with pytest.raises(BciError, match="cannot name a folder"):
        add_participant(tmp_path, code)
    assert not list(tmp_path.iterdir())


def test_codes_differ_by_more_than_capitals_and_a_folder_can_be_moved(tmp_path):
    person = add_participant(tmp_path / "study", "P01")
    person.adopt(person.folder / "m.npz", ("a", "b"), simulated=False)
    with pytest.raises(BciError, match="already"):
        add_participant(tmp_path / "study", "p01")
    moved = (tmp_path / "study").rename(tmp_path / "moved")
    assert codes_in(moved) == ["P01"]
    assert open_participant(moved, "p01").model_path == moved / "P01" / "m.npz"


def test_a_rehearsal_never_replaces_a_model_from_real_eeg(tmp_path):
    person = add_participant(tmp_path, "P01")
    taken = [person.adopt(person.folder / f"{n}.npz", ("a",), simulated) for n, simulated in enumerate((1, 0, 1))]
    assert (taken, person.model) == ([True, True, False], "1.npz")


@pytest.mark.parametrize(
    ("content", "cause"),
    [("", "Cannot read"), ("[]", "version"), ('{"version": 9}', "newer"), ('{"version": 1}', "no valid")],
)
def test_a_damaged_file_is_named_and_costs_no_other(tmp_path, content, cause):
    folder = shutil.copytree(FIXTURES / "participant-v1", tmp_path / "P01")
    for name in ("participant.json", "other.score.json"):
        (folder / name).write_text(content)
    with pytest.raises(BciError, match=cause):
        open_participant(tmp_path, "P01")
    (score,), (problem,) = scores_in(folder)
    assert (len(score.trials), cause in problem) == (3, True)
