import pytest

from gsc_lab.errors import BadInput
from gsc_lab.files.atomic import atomic_path
from gsc_lab.files.text import read_text

TEXT = "sample: Jülich, 4 µm\nkey: 1\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends_give_the_same_text(tmp_path, encoding, newline):
    path = tmp_path / "file"
    path.write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(path, 1000) == TEXT


def test_a_guessed_code_page_is_announced(tmp_path, caplog):
    path = tmp_path / "file"
    path.write_bytes("Jülich\n".encode() + "4 µm".encode("cp1252"))
    assert read_text(path, 1000) == "Jülich\n4 µm"
    assert "line 2: not UTF-8" in caplog.text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"PK\x03\x04sheet", "workbook"),
        (b"first line\nsecond\x01\x02", "line 2: this is not a text file"),
        ("a\nb\nc".encode("utf-16")[:-1], "line 3: not valid UTF-16"),
        (b"x" * 1001, "larger than the limit"),
    ],
)
def test_what_is_not_text_is_refused(tmp_path, content, cause):
    path = tmp_path / "file"
    path.write_bytes(content)
    with pytest.raises(BadInput, match=cause):
        read_text(path, 1000)


def test_a_missing_file_and_a_folder_are_bad_input(tmp_path):
    with pytest.raises(BadInput, match="no such file"):
        read_text(tmp_path / "absent", 1000)
    with pytest.raises(BadInput, match="is a folder"):
        read_text(tmp_path, 1000)


def test_an_atomic_write_shows_only_when_it_is_whole(tmp_path):
    path = tmp_path / "file"
    path.write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt), atomic_path(path) as temporary:
        temporary.write_bytes(b"ha")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [path]
    with atomic_path(path) as temporary:
        temporary.write_bytes(b"new")
        assert path.read_bytes() == b"old"
    assert path.read_bytes() == b"new"
    assert list(tmp_path.iterdir()) == [path]
