import pytest

from bci_stream import BciError
from bci_stream.core.files import check_output, csv_bytes, new_file_name, write_atomically


def test_a_failed_write_leaves_nothing_behind(tmp_path):
    (tmp_path / "folder").mkdir()
    with pytest.raises(BciError, match="Cannot write"):
        write_atomically(tmp_path / "folder", b"new")
    assert [path.name for path in tmp_path.iterdir()] == ["folder"]


def test_an_output_never_replaces_an_input(tmp_path):
    with pytest.raises(BciError, match="also an input"):
        check_output(tmp_path / "a.csv", (".csv",), [tmp_path / "a.csv"])


def test_new_names_are_new(tmp_path):
    first = new_file_name(tmp_path, "session", ".xdf")
    first.touch()
    assert new_file_name(tmp_path, "session", ".xdf") != first


def test_names_cannot_become_spreadsheet_formulas():
    assert csv_bytes([{"name": "=1+1", "value": -2}, {"name": 'a,"b"'}]) == b'name,value\r\n\'=1+1,-2\r\n"a,""b""",\r\n'
