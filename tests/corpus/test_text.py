import bz2
import gzip
import io
import lzma
import random
import tarfile
import unicodedata
import zipfile

import pytest

from tensorgram.corpus import text
from tensorgram.corpus.text import read_lines, split_tokens
from tensorgram.errors import TensorgramError

LINES = ["le garçon était déjà là", "", "où est ma sœur ?", "à bientôt"]
TEXT = "".join(line + "\n" for line in LINES)
FORMS = {
    "utf-8": TEXT.encode(),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    **{
        f"{codec}{' with mark' * len(mark)}": (mark + TEXT).encode(codec)
        for codec in ("utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
        for mark in ("", "\ufeff")
    },
    **{page: TEXT.encode(page) for page in ("cp1252", "iso8859-15", "mac-roman")},
    "crlf": TEXT.replace("\n", "\r\n").encode(),
    "crlf converted twice": TEXT.replace("\n", "\r\r\n").encode(),
    "cr": TEXT.replace("\n", "\r").encode(),
    "no final newline": TEXT[:-1].encode(),
    "decomposed": unicodedata.normalize("NFD", TEXT).encode(),
    "gzip": gzip.compress(TEXT.encode()),
    "two gzip members": gzip.compress(TEXT[:9].encode()) + gzip.compress(TEXT[9:].encode()),
    "xz of utf-16": lzma.compress(TEXT.encode("utf-16")),
    "zstd": text.zstd.compress(TEXT.encode()),
    "bzip2": bz2.compress(TEXT.encode()),
}
LEGACY = {
    "cp1252": "¿Dónde está el niño? Mañana llegará su tía.",
    "cp1250": "Zażółć gęślą jaźń, bo wciąż śpię.",
    "iso8859-2": "Příliš žluťoučký kůň úpěl ďábelské ódy.",
    "cp1254": "Yarın sabah ağabeyim işe gidecek, çünkü öyle anlaştık.",
    "cp1251": "Сегодня утром мы пошли в большой парк и долго гуляли там с нашей собакой.",
    "koi8_r": "Сегодня утром мы пошли в большой парк и долго гуляли там с нашей собакой.",
    "cp1253": "Σήμερα το πρωί πήγαμε στο μεγάλο πάρκο και περπατήσαμε με τον σκύλο μας.",
    "shift_jis": "今日は朝から大きな公園に行って、私たちの犬と長い間散歩をしました。",
    "gb18030": "今天早上我们去了一个很大的公园，和我们的狗在那里走了很长时间。",
}


@pytest.fixture
def read(tmp_path, notes):
    def save_and_read(content, encoding=None):
        (tmp_path / "text").write_bytes(content)
        return list(read_lines(tmp_path / "text", encoding, notes))

    return save_and_read


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_alike(read, form):
    assert read(FORMS[form]) == LINES


@pytest.mark.parametrize("form", ["utf-8", "gzip", "xz of utf-16"])
def test_standard_input(monkeypatch, form):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(FORMS[form])))
    assert list(read_lines("-")) == LINES


@pytest.mark.parametrize("page", LEGACY)
def test_code_pages_are_detected_and_announced(read, notes, page):
    assert read(f"{LEGACY[page]}\n".encode(page)) == [LEGACY[page]]
    assert "`encoding`" in notes.text


def test_foreign_names_in_english_do_not_outvote_the_commonest_page(read):
    line = "Mr Jyväskylä, Mrs Pérez and Mr Muñoz flew from Øresund to Liège via Málaga and Malmö."
    assert read(f"{line}\n".encode("cp1252")) == [line]


def test_an_ambiguous_code_page_is_called_so_and_can_be_named(read, notes):
    content = "pięć\n".encode("cp1250")
    read(content)
    assert "ambiguous" in notes.text and "cp1250" in notes.text
    assert read(content, "cp1250") == ["pięć"]


@pytest.mark.parametrize("encoding", ["cp1251", "utf-16"])
def test_a_named_encoding_spares_the_other_file_in_utf8(read, encoding):
    assert read(TEXT.encode(), encoding) == LINES


@pytest.mark.parametrize("codec", ["utf-8", "cp1252"])
@pytest.mark.parametrize("padding", range(60, 66))
def test_the_first_accent_may_come_late_and_straddle_chunks(read, monkeypatch, codec, padding):
    monkeypatch.setattr(text, "CHUNK_BYTES", 32)
    assert read(("a" * padding + "\nété\n").encode(codec)) == ["a" * padding, "été"]


def test_a_stray_byte_in_utf8_is_replaced_and_located(read, notes):
    assert read(TEXT.encode() + b"a\xffb\n") == [*LINES, "a\ufffdb"]
    assert "Line 5 " in notes.text


def test_only_a_newline_ends_a_line_and_only_space_or_tab_a_token(read):
    token = "a\rb\x0bc\x0cd\x1ce\x85f\u2028g\u2029h\xa0i\u3000j\x00k"
    (line,) = read(f"  {token} \t z \n".encode())
    assert split_tokens(line) == [token, "z"]


def archive(kind):
    buffer = io.BytesIO()
    if kind == "zip":
        with zipfile.ZipFile(buffer, "w") as file:
            file.writestr("a.txt", TEXT)
    else:
        with tarfile.open(fileobj=buffer, mode="w:gz") as file:
            file.addfile(tarfile.TarInfo("a.txt"))
    return buffer.getvalue()


REFUSED = {
    "cut gzip": (FORMS["gzip"][:-12], None, "damaged"),
    "cut xz": (FORMS["xz of utf-16"][:-20], None, "damaged"),
    "cut zstd": (FORMS["zstd"][:-5], None, "damaged"),
    "noise": (random.Random(0).randbytes(3000), None, "not a text file"),
    "database": (b"SQLite format 3\x00" + TEXT.encode(), None, "SQLite"),
    "zip": (archive("zip"), None, "zip archive"),
    "tar": (archive("tar"), None, "tar archive"),
    "zeros": (bytes(5000), None, "not a text file"),
    "unknown encoding": (b"a\n", "klingon", "not a known encoding"),
    "binary codec": (b"a\n", "hex", "not a known encoding"),
    "wrong encoding": (b"a\n\xe9t\xe9\n", "utf-8", "Line 2 .* not valid utf-8"),
    "long line": (b"a\n" + b"b" * (text.LONGEST_LINE + 1), None, "Line 2 .* 1 MiB"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_refusals_are_one_line(read, case):
    content, encoding, message = REFUSED[case]
    with pytest.raises(TensorgramError, match=message) as error:
        read(content, encoding)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_size_limit_also_holds_after_decompression(read, monkeypatch, pack):
    monkeypatch.setattr(text, "LARGEST_FILE", 1000)
    with pytest.raises(TensorgramError, match="larger than the limit"):
        read(pack(b"a\n" * 501))
