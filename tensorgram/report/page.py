"""The frame, style and tables that the pages share."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from urllib.parse import quote

from tensorgram.alignments.drawing import text

# The pages need no script and no request, so forbid both, behind the escaping.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2430; background: #fff;
  max-width: 1180px; margin: 0 auto; padding: 12px 24px 48px; }
h1 { font-size: 24px; margin: 12px 0; }
h2 { font-size: 18px; margin: 28px 0 6px; padding-bottom: 4px; border-bottom: 1px solid #d9dee6; }
p { margin: 6px 0 10px; }
p, dt, figcaption, th { color: #535e6e; }
dl { display: flex; flex-wrap: wrap; gap: 8px; margin: 0; }
dl div { background: #f1f4f8; border-radius: 6px; padding: 6px 14px; }
dt { font-size: 12px; }
dd { margin: 0; font-size: 17px; font-weight: 600; overflow-wrap: anywhere; }
.verdict { font-size: 17px; color: #1c2430; margin: 0 0 14px; padding: 10px 14px;
  border-left: 5px solid #2b8a3e; background: #ebf7ee; }
.verdict.bad { border-color: #c92a2a; background: #fff0f0; }
.spread, .kept { fill: #7fb4f2; }
.rejected { fill: #f08c8c; }
.median { fill: none; stroke: #10233f; stroke-width: 1.5; }
.bad-run { fill: #ffe0e0; }
code { overflow-wrap: anywhere; }
.figures { display: flex; flex-wrap: wrap; gap: 14px 28px; align-items: flex-start; }
figure { margin: 0; max-width: 100%; overflow-x: auto; }
figcaption { font-size: 13px; }
.table { overflow-x: auto; }
table { border-collapse: collapse; font-size: 14px; }
th, td { padding: 3px 18px 3px 0; text-align: left; vertical-align: top;
  border-bottom: 1px solid #e9edf2; }
td { overflow-wrap: anywhere; unicode-bidi: plaintext; min-width: 4em; }
.number { text-align: right; font-variant-numeric: tabular-nums; white-space: nowrap; }
svg { display: block; }
svg text { font-size: 12px; fill: #1c2430; }
.rule { stroke: #e2e7ee; fill: none; }
.posterior { fill: #7fb4f2; }
.link { fill: #10233f; }
.sure, .possible { fill: none; stroke: #c2255c; stroke-width: 1.5; }
.possible { stroke-dasharray: 2 2; stroke-width: 1; }
.straight, .inverted { fill: none; stroke: #2b8a3e; stroke-opacity: .7; }
.inverted { stroke: #e8590c; stroke-opacity: 1; stroke-width: 1.8; }
label { margin-right: 14px; font-size: 14px; white-space: nowrap; }
label svg { display: inline; vertical-align: -3px; }
.table + input { margin-top: 20px; }
input ~ .figures { margin-top: 12px; }
.show-posteriors:not(:checked) ~ div .posterior, .show-links:not(:checked) ~ div .link,
.show-gold:not(:checked) ~ div :is(.sure, .possible),
.show-parse:not(:checked) ~ div :is(.straight, .inverted) { display: none; }
.scale { display: inline-block; width: 70px; height: 12px; vertical-align: -1px;
  border: 1px solid #d9dee6; background: linear-gradient(to right, #fff, #7fb4f2); }
.grid figcaption { width: 0; min-width: max(100%, 240px); }
.grid figcaption p { margin: 2px 0; color: #1c2430; overflow-wrap: anywhere; }
"""


def shortened(value: str, limit: int) -> str:
    return value if len(value) <= limit else value[: limit - 1] + "…"


@dataclass(frozen=True)
class Link:
    """A table's cell that leads to a file beside the page."""

    label: str
    path: str

    def html(self) -> str:
        return f'<a href="./{quote(self.path, errors="replace")}">{text(self.label)}</a>'


def page(title: str, sections: Iterable[str]) -> str:
    body = "\n".join(sections)
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{text(title)}</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>{text(title)}</h1>\n{body}\n</body></html>\n"
    )


def section(title: str, explanation: str, content: str) -> str:
    return f"<section><h2>{text(title)}</h2><p>{text(explanation)}</p>\n{content}</section>"


def headline(words: object, is_bad: bool = False) -> str:
    """The sentence that a page opens with."""
    return f'<p class="verdict{" bad" if is_bad else ""}">{text(words)}</p>'


def tiles(facts: Mapping[str, object]) -> str:
    each = (f"<div><dt>{text(k)}</dt><dd>{text(value)}</dd></div>" for k, value in facts.items())
    return f"<dl>{''.join(each)}</dl>"


def figures(items: Iterable[str]) -> str:
    return f'<div class="figures">{"".join(items)}</div>'


def table(header: Sequence[str], rows: Iterable[Sequence[object]], numeric: Collection[int]) -> str:
    """`numeric` holds the columns to align right."""

    def row(tag: str, cells: Sequence[object]) -> str:
        openings = (f'{tag} class="number"' if k in numeric else tag for k in range(len(cells)))
        return "".join(
            f"<{opening}>{cell.html() if isinstance(cell, Link) else text(cell)}</{tag}>"
            for opening, cell in zip(openings, cells, strict=True)
        )

    body = "".join(f"<tr>{row('td', cells)}</tr>\n" for cells in rows)
    return f'<div class="table"><table><tr>{row("th", header)}</tr>\n{body}</table></div>'
