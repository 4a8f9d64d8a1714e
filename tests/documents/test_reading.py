import gzip
import html
import re
import shutil
import textwrap
import zipfile
from pathlib import Path

import pytest

from tensorgram import TensorgramError
from tensorgram.documents.loading import document_of, read_document
from tensorgram.documents.reading import files, packages, pdf
from tensorgram.progress import SILENT

#: pandoc made the text, DOCX and EPUB of the HTML page, and LibreOffice the PDF of the DOCX.
#: The Arabic and Chinese PDFs are named after the programs that made them of the text files.
SAMPLES = Path(__file__).with_name("samples")


def read(path, split=True):
    return read_document(Path(path), split, None, None, SILENT)


def texts(document):
    return [sentence.text for sentence in document.sentences]


@pytest.fixture
def saved(tmp_path):
    def save(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.mark.parametrize("suffix", ["txt", "docx", "epub", "pdf"])
def test_every_format_gives_the_same_sentences(suffix):
    page, other = read(SAMPLES / "mill.en.html"), read(SAMPLES / f"mill.en.{suffix}")
    assert len(page.sentences) == 12
    assert [s[2:] for s in other.sentences] == [s[2:] for s in page.sentences]
    for start, end, text, *_ in other.sentences:
        assert other.text[start:end].split() == text.split()


def test_a_pages_offsets_count_in_its_source():
    page = read(SAMPLES / "mill.en.html")
    assert page.text == (SAMPLES / "mill.en.html").read_bytes().decode()
    for start, end, text, *_ in page.sentences:
        assert html.unescape(re.sub("<.*?>", "", page.text[start:end])).split() == text.split()


def test_a_page_gives_what_a_browser_shows(saved):
    source = (
        '<meta charset="iso-8859-1"><title>No</title><style>p{}</style><script>a<b</script>'
        "<p>It\x92s one<br>sentence.<!-- no --> <i hidden>No <i>no</i> no</i>A <b>b</b>ig"
        "<p hidden>No<p>Left<br>Right<table><tr><td>1 < 2<td>&#x41;&amp;B</table>End"
    )
    found = texts(read(saved("a.html", source.encode("latin-1"))))
    assert found == ["It’s one sentence.", "A big", "Left", "Right", "1 < 2", "A&B", "End"]


@pytest.mark.parametrize("between", ["\n", "\n\n"])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_wrapping_is_undone(saved, between, ending):
    page = read(SAMPLES / "mill.en.html")
    paragraphs = "".join(s.text + "\n "[not s.ends_paragraph] for s in page.sentences).splitlines()
    for width in (40, 57, 72, 1000):
        text = between.join(textwrap.fill(each, width) for each in paragraphs).replace("\n", ending)
        assert texts(read(saved("a.txt", text))) == texts(page)


def test_a_hyphen_goes_only_where_the_document_writes_the_word_whole(saved):
    text = "The government asked the govern-\nment of a far and rather well-\n"
    text += "known land for some of its good\nadvice."
    assert (
        "the government of a far and rather well-known land" in texts(read(saved("a.txt", text)))[0]
    )


@pytest.mark.parametrize("space", ["", " "])
@pytest.mark.parametrize("width", [21, 22, 23, 25])
def test_wrapped_chinese_keeps_its_writers_spaces_around_latin_words(saved, space, width):
    sentence = "这座磨坊由 Holt 建在河的左岸，那里有 12 条很急的水流。".replace(" ", space)
    text = sentence * 20
    wrapped = "\n".join(text[k : k + width].strip() for k in range(0, len(text), width))
    assert texts(read(saved("a.txt", wrapped))) == [sentence] * 20


@pytest.mark.parametrize("name", ["mill.ar.writer", "mill.ar.chromium", "mill.zh.writer"])
def test_a_pdf_in_arabic_or_chinese_gives_the_text_that_it_was_made_of(name):
    plain = read(SAMPLES / f"{name.rpartition('.')[0]}.txt")
    assert texts(read(SAMPLES / f"{name}.pdf")) == texts(plain)


def test_wrapped_chinese_gets_no_spaces(saved):
    text = "这座磨坊建在河的左岸，那里的水流很急。" * 6
    assert texts(read(saved("a.txt", textwrap.fill(text, 25)))) == [text[:19]] * 6


@pytest.mark.parametrize(
    "sentences",
    [
        ["Mr. J. Holt of the U.S. Navy came on 3. May. ", "“Why?” ", "Nobody knew…"],
        ["他走了。", "“去哪儿？”", "没人知道。"],
        ["वह घर गया। ", "कोई नहीं जानता।"],
        ["أين ذهب؟ ", "لا أحد يعرف."],
        ["(!) - ? (!) Yes. ", "Never."],
        ["😀 Yes. ", "𝒳 no."],
        ["เขากลับบ้าน ", "ไม่มีใครรู้"],
    ],
)
def test_sentences_are_split_in_any_script(sentences):
    document = document_of("", ["".join(sentences)], True, None)
    assert texts(document) == [each.strip() for each in sentences]
    assert document.joined(range(len(sentences))) == "".join(sentences)


def test_lines_are_taken_as_they_are(saved):
    document = read(saved("a.gz", gzip.compress(b"One. Two.\r\n\r\n  a  b\x0c c\r\n")), split=False)
    assert [s[:3] for s in document.sentences] == [
        (0, 9, "One. Two."),
        (11, 11, ""),
        (15, 22, "a  b  c"),
    ]


def test_subtitles(saved):
    path = saved(
        "a.srt",
        "1\r\n00:00:01,000 --> 00:00:02,000\r\n{\\an8}<i>We left\r\nat dawn,</i>\r\n\r\n"
        "2\r\n00:00:03,000 --> 00:00:04,000\r\nand walked.\r\n\r\n"
        "3\r\n00:00:05,000 --> 00:00:06,000\r\n- How far\r\n- 12\r\n",
    )
    document = read(path)
    assert texts(document) == ["We left at dawn, and walked.", "- How far", "- 12"]
    assert document.text[slice(*document.sentences[1][:2])] == "- How far"
    assert texts(read(path, split=False)) == ["We left at dawn,", "and walked.", "- How far - 12"]


def test_a_docx_gives_its_tables_and_accepts_its_changes(tmp_path):
    import docx
    from docx.oxml import parse_xml
    from docx.oxml.ns import nsdecls

    document = docx.Document()
    document.add_table(1, 1).cell(0, 0).text = "In a cell."
    paragraph = document.add_paragraph("The house is ")
    paragraph.add_run("secret ").font.hidden = True
    for change, word in (("moveFrom", "blue"), ("ins", "red.")):
        run = f"<w:r><w:t>{word}</w:t></w:r>"
        paragraph._p.append(parse_xml(f"<w:{change} {nsdecls('w')}>{run}</w:{change}>"))
    document.save(tmp_path / "a.docx")
    assert texts(read(tmp_path / "a.docx")) == ["In a cell.", "The house is red."]


def write_pdf(path, pages):
    """Each page is a list of (height, line); an empty one gets a picture."""
    import ctypes

    import pypdfium2
    from pypdfium2 import raw

    document = pypdfium2.PdfDocument.new()
    for lines in pages:
        page = document.new_page(400, 400)
        for height, line in lines:
            text = raw.FPDFPageObj_NewTextObj(document, b"Helvetica", 10)
            wide = ctypes.create_string_buffer(f"{line}\0".encode("utf-16-le"))
            raw.FPDFText_SetText(text, ctypes.cast(wide, raw.FPDF_WIDESTRING))
            raw.FPDFPageObj_Transform(text, 1, 0, 0, 1, 50, height)
            raw.FPDFPage_InsertObject(page, text)
        if not lines:
            picture = pypdfium2.PdfImage.new(document)
            picture.set_bitmap(pypdfium2.PdfBitmap.new_native(4, 4, raw.FPDFBitmap_Gray))
            page.insert_obj(picture)
        page.gen_content()
    document.save(path)
    return path


def test_a_sentence_runs_past_page_numbers_and_running_heads(tmp_path):
    body = ["The miller told the vil-", "lagers that the", "villagers were right."]
    pages = [[(380, f"Mills, page {k}"), (200, line), (20, str(k))] for k, line in enumerate(body)]
    found = texts(read(write_pdf(tmp_path / "a.pdf", pages)))
    assert found == ["The miller told the villagers that the villagers were right."]


def test_a_scan_is_refused_and_a_scanned_page_is_named(tmp_path):
    with pytest.raises(TensorgramError, match="no text layer"):
        read(write_pdf(tmp_path / "scan.pdf", [[], []]))
    with pytest.warns(UserWarning, match="were not read: 2"):
        read(write_pdf(tmp_path / "some.pdf", [[(200, "The mill is old.")], []]))


@pytest.mark.parametrize("suffix", ["docx", "epub", "pdf"])
def test_a_damaged_file_is_refused(saved, suffix):
    content = (SAMPLES / f"mill.en.{suffix}").read_bytes()
    for damaged in (content[: len(content) // 2], b"not found", b""):
        with pytest.raises(TensorgramError, match="damaged or cut short"):
            read(saved(f"a.{suffix}", damaged))


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b" \n\n", "holds no text"), (b"{\\rtf1 a}", "RTF"), (b"\x89PNG\r\n", "picture or a scan")],
)
def test_other_files_are_refused(saved, content, cause):
    with pytest.raises(TensorgramError, match=cause):
        read(saved("a", content))


def test_an_encrypted_book_is_refused(tmp_path):
    with zipfile.ZipFile(shutil.copy(SAMPLES / "mill.en.epub", tmp_path), "a") as book:
        chapter = next(name for name in book.namelist() if "ch001" in name)
        book.writestr("META-INF/encryption.xml", f'<e><CipherReference URI="{chapter}"/></e>')
    with pytest.raises(TensorgramError, match="DRM"):
        read(tmp_path / "mill.en.epub")


def test_the_limits(saved, monkeypatch):
    for module in (files, packages):
        monkeypatch.setattr(module, "LARGEST_TEXT", 500)
    monkeypatch.setattr(pdf, "MOST_PAGES", 0)
    packed = saved("a.txt.gz", gzip.compress(b"word " * 1000))
    for path in (packed, *SAMPLES.glob("mill.en.*")):
        with pytest.raises(TensorgramError, match="than the limit of"):
            read(path)
