"""Write terms as a table and as TBX."""

import re
from collections.abc import Iterable, Sequence
from typing import BinaryIO
from xml.sax.saxutils import escape, quoteattr

from tensorgram.alignments.tables import write_table
from tensorgram.corpus.glossary import TARGET_FORMS
from tensorgram.terms.extracting import Term

COLUMNS = ("source", "target", "count", "probability", "others", "example", "forms", TARGET_FORMS)
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_HEAD = """\
<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE martif SYSTEM "TBXcoreStructV02.dtd">
<martif type="TBX" xml:lang={language}>
  <martifHeader>
    <fileDesc>
      <sourceDesc><p>Found in parallel text by Tensorgram, and not reviewed.</p></sourceDesc>
    </fileDesc>
    <encodingDesc><p type="XCSURI">TBXXCSV02.xcs</p></encodingDesc>
  </martifHeader>
  <text>
    <body>
"""
_VARIANT = '<termNote type="termType">variant</termNote>'
_TAIL = "    </body>\n  </text>\n</martif>\n"


def write_terms_table(file: BinaryIO, terms: Iterable[Term]) -> None:
    rows = (
        (
            *(term.source, term.target, str(term.count), f"{term.probability:.3f}"),
            _rivals(term),
            " ||| ".join(term.example or ()),
            *("; ".join(forms) for forms in (term.forms, term.target_forms)),
        )
        for term in terms
    )
    write_table(file, COLUMNS, rows)


def tbx_of(terms: Iterable[Term], languages: Sequence[str | None]) -> bytes:
    """TBX of ISO 30042:2008, which more tools import than its successor.

    The target's inflections are listed as variants, so that a check allows them. Rival
    translations go into a note, so that it does not.
    """
    # Two sets with one tag would be read as one language.
    tags = [
        quoteattr(tag or f"und-x-{side}") for tag, side in zip(languages, COLUMNS, strict=False)
    ]
    lines = [_HEAD.format(language=tags[0])]
    for number, term in enumerate((term for term in terms if term.target), start=1):
        note = f"{term.count} uses, {term.probability:.0%} translated so."
        note += f" Also: {_rivals(term)}." if term.others else ""
        lines.append(f'      <termEntry id="c{number}">\n        <note>{_text(note)}</note>\n')
        examples = term.example or ("", "")
        sides = (term.source,), (term.target, *term.target_forms)
        for tag, (text, *forms), example in zip(tags, sides, examples, strict=True):
            context = f'<descrip type="context">{_text(example)}</descrip>' if example else ""
            lines += [
                f"        <langSet xml:lang={tag}>\n",
                f"          <tig><term>{_text(text)}</term>{context}</tig>\n",
                *(f"          <tig><term>{_text(form)}</term>{_VARIANT}</tig>\n" for form in forms),
                "        </langSet>\n",
            ]
        lines.append("      </termEntry>\n")
    return "".join([*lines, _TAIL]).encode()


def _rivals(term: Term) -> str:
    return "; ".join(f"{target} ({share:.2f})" for target, share in term.others)


def _text(text: str) -> str:
    return escape(_NOT_XML.sub(" ", text))
