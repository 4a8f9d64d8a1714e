"""The text layer of a PDF. A PDF has only lines, so the paragraphs are read from their layout."""

import re
from collections import Counter
from contextlib import closing
from itertools import pairwise

import regex

from tensorgram.documents.reading.limits import LARGEST_TEXT, MOST_PAGES, check_count, check_size
from tensorgram.documents.reading.paragraphs import (
    Extracted,
    Paragraph,
    Piece,
    is_finished,
    runs_on,
    written_out,
)
from tensorgram.documents.reading.pdf_lines import Line, page_lines
from tensorgram.documents.reading.wrapping import BULLET, Unwrapper, first_word, starts_item
from tensorgram.errors import TensorgramError
from tensorgram.progress import Progress

_UNREADABLE = regex.compile(r"[\p{Co}\p{Cc}\ufffd]")
_PAGE_NUMBER = re.compile(r"[-–— ]*(?:0|[ivx]{1,6})(?: ?/ ?0)?[-–— ]*")
_FULL = 0.9  # of the usual width, with the next line's first word
_APART = 1.15  # times the usual distance between lines
_SCANNED_PAGES = 30  # a file that starts with so many bare pictures is a scan


def read_pdf(path: str, name: str, progress: Progress) -> Extracted:
    import pypdfium2

    try:
        document = pypdfium2.PdfDocument(path)
    except pypdfium2.PdfiumError as error:
        if "password" in str(error).lower():
            raise TensorgramError(f"{name} needs a password. Save a copy without one.") from None
        raise
    pages: list[list[Line]] = []
    pictures, letters = [], 0
    with closing(document):
        check_count(name, len(document), MOST_PAGES, "pages")
        for number in range(len(document)):
            with closing(document[number]) as page:
                pages.append(page_lines(page, number))
                letters += (own := sum(len(line.text) for line in pages[-1]))
                images = page.get_objects([pypdfium2.raw.FPDF_PAGEOBJ_IMAGE])
                if own < 20 and next(images, None) is not None:
                    pictures.append(number + 1)
            check_size(f"The text of {name}", letters, LARGEST_TEXT)
            if len(pictures) == len(pages) == _SCANNED_PAGES:
                break
    lines = _without_running_heads(pages)
    _check_text_layer(name, "".join(line.text for line in lines), pictures, len(pages), progress)
    return written_out([(each.text, each.is_heading) for each in _paragraphs(lines)])


def _check_text_layer(
    name: str, text: str, pictures: list[int], pages: int, progress: Progress
) -> None:
    remedy = "Run it through text recognition first, as with OCRmyPDF."
    if not text or len(pictures) > 0.8 * pages:
        raise TensorgramError(f"{name} has no text layer: it seems to be a scan. {remedy}")
    if 4 * len(_UNREADABLE.findall(text)) > len(text):
        raise TensorgramError(f"The fonts of {name} do not say which letters they draw. {remedy}")
    if pictures:
        listed = ", ".join(map(str, pictures[:10])) + ", …" * (len(pictures) > 10)
        progress.warn(f"Some pages of {name} hold only a picture, and were not read: {listed}.")


def _without_running_heads(pages: list[list[Line]]) -> list[Line]:
    """Drop page numbers, and the outer lines that recur at one height, their digits aside."""

    def form(line: Line) -> tuple[str, int]:
        return re.sub(r"\d+", "0", line.text), round(line.baseline / 4)

    heights = [sorted(page, key=lambda line: line.baseline) for page in pages]
    outer = [{*page[:2], *page[-2:]} for page in heights]
    counts = Counter(key for page in outer for key in set(map(form, page)))
    usual, least = (
        _usual_size([line for page in pages for line in page]),
        min(3, max(2, len(pages))),
    )
    return [
        line
        for page, ordered, edges in zip(pages, heights, outer, strict=True)
        for line in page
        if not (line in edges and counts[form(line)] >= least and line.size < 1.15 * usual)
        and not (line in (ordered[0], ordered[-1]) and _PAGE_NUMBER.fullmatch(form(line)[0]))
    ]


def _usual_size(lines: list[Line]) -> float:
    letters: Counter[float] = Counter()
    for line in lines:
        letters[round(line.size, 1)] += len(line.text)
    return letters.most_common(1)[0][0] if lines else 1.0


def _paragraphs(lines: list[Line]) -> list[Paragraph]:
    usual = _usual_size(lines)
    widths = sorted(line.right - line.left for line in lines)
    width = max(widths[len(widths) * 9 // 10], 15 * usual)
    steps = sorted(step for a, b in pairwise(lines) if (step := _step(a, b)) > 0.8)
    usual_step = steps[len(steps) // 4] if steps else 1.2
    unwrapper, paragraphs = Unwrapper([line.text for line in lines]), list[Paragraph]()
    for before, line in zip([None, *lines], lines, strict=False):
        piece = Piece(line.text, 0, 0)
        if before and _goes_on(before, line, width, usual_step):
            unwrapper.join(paragraphs[-1], piece, may_cut_words=True)
        else:
            paragraphs.append(Paragraph([piece], is_heading=line.size > 1.15 * usual))
    return paragraphs


def _step(before: Line, line: Line) -> float:
    """How far down the next line is, in font sizes. Not positive for a new page or column."""
    return (before.baseline - line.baseline) / line.size if before.page == line.page else 0.0


def _goes_on(before: Line, line: Line, width: float, usual_step: float) -> bool:
    if abs(before.size - line.size) > 0.08 * line.size or BULLET.match(line.text):
        return False
    step = _step(before, line)
    if step > _APART * usual_step:
        return step < 2.5 and not starts_item(line.text) and runs_on(before.text, line.text)
    is_indented = (
        step > 0 and line.left > before.left + line.size / 2 and not starts_item(before.text)
    )
    if is_finished(before.text) and (is_indented or starts_item(line.text)):
        return False
    word = (line.right - line.left) * (len(first_word(line.text)) + 1) / len(line.text)
    return before.right - before.left + word > _FULL * width or runs_on(before.text, line.text)
