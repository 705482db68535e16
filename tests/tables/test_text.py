import os
import subprocess
import sys

import pytest

from sensorctl import InputError
from sensorctl.tables import decode, read_text

TEXT = "site,cost\nBrücke,4\nCafé,3\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("padding", [b"", b"\0" * 512])
def test_unicode_is_read_without_a_guess(context, encoding, ending, padding):
    assert decode(TEXT.replace("\n", ending).encode(encoding) + padding, "a", context) == TEXT
    assert not context.warnings


@pytest.mark.parametrize(
    ("word", "page"),
    [
        ("Brücke", 1252),
        ("Größe", 1252),
        ("Wrocław", 1250),
        ("Задвижка", 1251),
        ("ポンプ場", 932),
        ("水泵站", 936),
        ("펌프장", 949),
    ],
)
def test_a_code_page_is_guessed_with_a_warning(context, word, page):
    text = f"site,cost\n{word},4\n"
    assert decode(text.encode(f"cp{page}"), "a", context) == text
    assert f"Windows-{page}, which gives '{word}' on line 2" in context.warnings[0]


def test_a_stray_byte_does_not_spoil_the_rest(context):
    assert decode(TEXT.encode() + b"20\xb0", "a", context) == TEXT + "20°"
    assert "line 4" in context.warnings[0]


def test_the_dos_end_mark_is_dropped(context):
    assert decode(b"a\r\n\x1a", "a", context) == "a\n"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"a\nb\0\0\0c,d,e,f,g,h,i,j", "line 2: has a NUL byte"),
        (bytes(range(1, 256)), "binary"),
        (b"\x1f\x8b\x08", "gzip"),
        (b"\xd0\xcf\x11\xe0", "old .xls"),
        (TEXT.encode("utf-16")[:-1], "line 3: the UTF-16 text is damaged"),
    ],
)
def test_what_is_not_text_is_refused(context, data, cause):
    with pytest.raises(InputError, match=cause):
        decode(data, "a", context)


def test_bad_paths_are_explained(context, file, tmp_path):
    file(TEXT, "costs.csv")
    os.truncate(huge := file(""), 3_000_000_000)
    for path, cause in [
        (tmp_path / "cost.csv", "no such file. Did you mean 'costs.csv'"),
        (tmp_path, "is a folder"),
        (tmp_path / "costs.csv" / "below", "no such file" if os.name == "nt" else "cannot be read"),
        ("a\0b", "not a file name"),
        (huge, "the limit is 2 GB"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_text(path, context)


def test_a_csv_file_loads_no_heavy_library(file):
    script = (
        "import sys, sensorctl.tables as tables, sensorctl.plugin as plugin;"
        "tables.read_records(sys.argv[1], plugin.Context());"
        "print(*{'scipy', 'pandas', 'openpyxl'} & set(sys.modules))"
    )
    assert not subprocess.check_output([sys.executable, "-c", script, file(TEXT)]).strip()
