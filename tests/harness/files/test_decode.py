import gzip
import zipfile
from pathlib import Path

import pytest

from nlpbench.errors import InputError, InputWarning
from nlpbench.files.decode import MAX_BYTES, quoted, read_text

pytestmark = pytest.mark.filterwarnings("error")

TEXT = "name,reference\nGröße,1.5\ncafé €,2\n"


@pytest.mark.parametrize("mark", ["", "\ufeff"], ids=["bare", "marked"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_is_read_with_or_without_a_mark(saved, encoding, mark):
    text = TEXT + "問題😀,3\n"
    assert read_text(saved((mark + text).encode(encoding))) == text


@pytest.mark.parametrize("end", ["\r\n", "\r", "\r\r\n"])
def test_line_ends_become_plain(saved, end):
    assert read_text(saved(TEXT.replace("\n", end))) == TEXT


def test_windows_1252_is_read_and_the_guess_is_shown(saved):
    with pytest.warns(InputWarning, match="read as Windows-1252; if 'Größe' looks wrong"):
        assert read_text(saved(TEXT.encode("cp1252"))) == TEXT


def test_a_code_fence_is_removed_and_lines_keep_their_numbers(saved):
    assert read_text(saved(f"```csv\n{TEXT}```\n")) == "\n" + TEXT


@pytest.mark.parametrize(
    "data",
    [
        "name\nжизнь\n".encode("cp1251"),
        "name\n最优化问题\n".encode("gbk"),
        "name\n最適化問題\n".encode("cp932"),
        "name\n최적화\n".encode("cp949"),
        "né\n".encode() + "café\n".encode("cp1252"),
        b"\xef\xbb\xbfname\ncaf\xe9\n",
    ],
)
def test_other_code_pages_and_mixtures_are_refused(saved, data):
    with pytest.raises(InputError, match=r"cases.csv, line 2: .* save the file as UTF-8"):
        read_text(saved(data))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (TEXT.encode("utf-16")[:-1], "line 3: the UTF-16-LE text is damaged or cut short"),
        (gzip.compress(b"name"), "gzip"),
        (bytes(range(256)), "binary"),
        (bytes(100), "binary"),
    ],
    ids=["cut", "gzip", "bytes", "zeros"],
)
def test_what_is_not_text_is_refused(saved, data, cause):
    with pytest.raises(InputError, match=cause):
        read_text(saved(data))


def test_a_workbook_is_named_as_such(saved):
    path = saved(b"")
    with zipfile.ZipFile(path, "w") as workbook:
        workbook.writestr("xl/workbook.xml", "<workbook/>")
    with pytest.raises(InputError, match=r"\.xlsx.*save the sheet as CSV"):
        read_text(path)


def test_an_oversized_file_is_refused(saved):
    path = saved(b"name\n")
    with path.open("r+b") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 20 MB"):
        read_text(path)


@pytest.mark.parametrize(
    ("name", "cause"), [("absent.csv", "no such file"), (".", "folder"), ("x" * 300, "cannot read")]
)
def test_a_file_that_cannot_be_read_is_named(saved, name, cause):
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        read_text(Path(name))


def test_quoted_text_is_short_and_has_no_control_characters():
    assert quoted("\x1b[31mred") == r"'\x1b[31mred'"
    assert quoted("x" * 1000) == f"'{'x' * 60}...'"
