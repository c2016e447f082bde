import gzip
import lzma

import pytest
from hypothesis import given
from hypothesis import strategies as st

from thesis_lib.readers import text
from thesis_lib.readers.text import TextFile, file_error, read_text

SAMPLE = "presión;€\n1;2\n"


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_way_of_saving_gives_the_same_text(tmp_path, encoding, ending, pack):
    path = tmp_path / "any name"
    path.write_bytes(pack(SAMPLE.replace("\n", ending).encode(encoding)))
    assert read_text(path) == SAMPLE


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        (b"PK\x03\x04rest", "zip, not text"),
        (lzma.compress(b"1"), "xz"),
        (gzip.compress(b"1,2\n" * 99, mtime=0)[:-9], "cut short"),
        (b"a long first line\r\nb\x00", "line 2: .*zero byte"),
        (b"a\rb\r\x81", "line 3: .*save it as UTF-8"),
    ],
)
def test_what_is_not_text_is_named(tmp_path, data, cause):
    (tmp_path / "f").write_bytes(data)
    with pytest.raises(ValueError, match=cause):
        read_text(tmp_path / "f")


def test_missing_file_and_folder(tmp_path):
    for path in (tmp_path / "absent", tmp_path):
        with pytest.raises(ValueError, match="cannot be read"):
            read_text(path)
    with pytest.raises(ValueError, match="path must be"):
        read_text(0)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_limit_is_on_the_unpacked_size(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(text, "MAX_BYTES", 2**20)
    path = tmp_path / "f"
    path.write_bytes(pack(b"1" * 2**20))
    assert len(read_text(path)) == 2**20
    path.write_bytes(pack(b"1" * (2**20 + 1)))
    with pytest.raises(ValueError, match="limit of 1 MiB"):
        read_text(path)


def test_an_error_is_one_line_that_names_its_place():
    assert str(file_error("a.csv", "why", 3, "a\n2")) == r"a.csv, line 3, column 'a\n2': why"


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "f").write_text("1")
    return TextFile("f")


def test_a_note_names_all_its_lines(file):
    for line in 9, 2, 4, 5, 6, 4:
        file.note("kind", "left out", line)
    with pytest.warns(UserWarning, match=r"^f, line 2: left out \(likewise lines 4-6, 9\)$"):
        file.warn()


@pytest.mark.parametrize("data", [b"1", b"1\x1a", b"\xef\xbb\xbf1"])
def test_the_shortest_files(tmp_path, data):
    (tmp_path / "f").write_bytes(data)
    assert read_text(tmp_path / "f") == "1"


def test_an_accent_far_into_the_file_decides_its_encoding(tmp_path):
    for encoding in "utf-8", "cp1252":
        (tmp_path / "f").write_text("1,2\n" * 100_000 + "Perú", encoding)
        assert read_text(tmp_path / "f").endswith("Perú")


def test_numbers(file):
    file.line = 4
    assert file.number("-1.5D+2") == -150
    for token in ("1_5", "2,5", "nan", "1e999", ""):
        with pytest.raises(ValueError, match="f, line 4, column 2: "):
            file.number(token, 2)


@given(st.sampled_from([b"", b"\x1f\x8b", b"\xff\xfe", b"\xef\xbb\xbf"]), st.binary())
def test_any_bytes_give_text_or_a_clear_error(tmp_path_factory, start, rest):
    path = tmp_path_factory.getbasetemp() / "bytes"
    path.write_bytes(start + rest)
    try:
        assert "\r" not in read_text(path)
    except ValueError as error:
        assert str(error).startswith(str(path))
