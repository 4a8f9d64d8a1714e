"""The messages of a gettext catalogue, as Babel reads them."""

import gettext
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from tensorgram.corpus.formats.po_lines import Field, PoLines
from tensorgram.corpus.formats.segments import Segment
from tensorgram.corpus.formats.units import Unit, bilingual, plain_tag
from tensorgram.corpus.inline.accelerators import accelerators
from tensorgram.corpus.inline.codes import Code, Kind, Role
from tensorgram.corpus.languages import find_language, tagged_language
from tensorgram.corpus.settings import split_pair
from tensorgram.corpus.skipping import Reason
from tensorgram.errors import TensorgramError

LARGEST_CATALOGUE = 256 << 20  # bytes; all of it is held in memory
_CREDITS = re.compile(
    r"translator[-_ ]credits|(?:NAME|EMAIL|ROLES|CREDIT)[ _](?:OF|FOR)[ _]TRANSLATORS"
)
#: KDE 3 wrote the context, and both numbers of a plural, into the msgid.
_OLD_CONTEXT = re.compile(r"_: ?([^\n]*)\n")
_OLD_PLURAL = "_n: "
_MOST_FORMS = 100
_REST_OF_LINE = re.compile(rb'"[ \t\r]*\n?')


def po_units(
    chunks: Iterator[bytes], name: str, pair: str | None, located: bool = False
) -> Iterator[Unit]:
    """A message with plurals gives a unit for one and a unit for many, if its language has both.

    With `located`, its further forms follow as `is_extra`, and the targets know their places.
    """
    data = bytearray()
    for chunk in chunks:
        data += chunk
        if len(data) > LARGEST_CATALOGUE:
            raise TensorgramError(f"{name} is past the limit of 256 MiB for PO. Split it.")
    lines = PoLines(bytes(data), name)
    messages = _messages(lines)
    header = _header(messages)
    languages, numbers = _languages(header, pair), _numbers_of_forms(header, name)
    for message in messages:
        if message.id == "" and message.context is None:
            continue
        fields = lines.fields[message.lineno]
        for source, target, field, details in _forms(message, fields, numbers):
            if located or not details.get("is_extra"):
                sides = (
                    _segment(source, None, lines),
                    _segment(target, field if located else None, lines),
                )
                yield _unit(message, languages, *sides, details)


def message_ends(data: bytes, name: str) -> Iterator[tuple[int, int]]:
    """Yield where each message ends in the file, and how many of `po_units` it gives."""
    lines = PoLines(data, name)
    messages = _messages(lines)
    numbers = _numbers_of_forms(_header(messages), name)
    for message in messages:
        fields = lines.fields[message.lineno]
        last_quote = max(field.strings[-1][1] for field in fields.values())
        forms = (
            [] if message.id == "" and message.context is None else _forms(message, fields, numbers)
        )
        end = _REST_OF_LINE.match(data, last_quote)
        assert end
        yield end.end(), sum(not details.get("is_extra") for *_, details in forms)


def _header(messages: list[Any]) -> dict[str, str]:
    top = next((m.string for m in messages if m.id == "" and m.context is None), "")
    return {k.lower(): v.strip() for k, v in re.findall(r"(?m)^([\w-]+):(.*)", top)}


def _messages(lines: PoLines) -> list[Any]:
    from babel.messages import Catalog
    from babel.messages.pofile import PoFileParser

    messages: list[Any] = []

    class InOrder(Catalog):
        """Keeps every message as it stands, where a catalogue would merge and cut them."""

        num_plurals = _MOST_FORMS

        def __setitem__(self, key: Any, message: Any) -> None:
            if message.pluralizable:
                message.string = {k: form for k, form in enumerate(message.string) if form}
            messages.append(message)

    PoFileParser(InOrder(), abort_invalid=True).parse(lines)
    return messages


def _languages(header: dict[str, str], pair: str | None) -> tuple[str, str]:
    """The source is English, unless the header or the pair names another language."""
    source, target = header.get("x-source-language"), header.get("language", "")
    wanted = [name for name in split_pair(pair) if tagged_language(name)] if pair else []
    others = [name for name in wanted if find_language(name, [plain_tag(target)]) is None]
    if not source and len(wanted) == 2 and "en" not in map(tagged_language, others):
        source = others[0] if len(others) == 1 or others and not target else None
    return source or "en", target


def _numbers_of_forms(header: dict[str, str], name: str) -> tuple[int, Counter[int]]:
    """Return the form for 1, and how many of the numbers below 200 take each form."""
    rule = re.search(r"\bplural\s*=([^;]+)", header.get("plural-forms", ""))
    is_given = rule and rule[1].strip() != "EXPRESSION"  # as a template has it
    try:
        form_of = gettext.c2py(rule[1].strip() if rule and is_given else "n != 1")
        return form_of(1), Counter(map(form_of, range(200)))
    except (ValueError, ArithmeticError) as error:
        raise TensorgramError(
            f"The Plural-Forms of {name} are not valid ({error}). Repair the header."
        ) from None


def _forms(
    message: Any, fields: dict[str, Field], numbers: tuple[int, Counter[int]]
) -> Iterator[tuple[str, str, Field | None, dict[str, Any]]]:
    """Yield each source with its translation, that one's field, and what else its unit has."""
    if not message.pluralizable:
        yield message.id, message.string, fields["msgstr"], {}
        return
    one, counts = numbers
    present = [int(keyword[7:-1]) for keyword in fields if keyword.startswith("msgstr[")]
    many = [form for form, _ in counts.most_common() if form != one and form in present][:1]
    # Where one form serves all numbers, it translates the plural, which has the placeholder.
    for form in dict.fromkeys([one, *many, *present]):
        is_singular = form == one and len(counts) > 1
        details = {
            "is_extra": form not in (one, *many),
            "may_spell_numbers": not is_singular and counts[form] == 1,
            "may_add_numbers": is_singular,
        }
        source = message.id[0 if is_singular else 1]
        yield source, message.string.get(form, ""), fields.get(f"msgstr[{form}]"), details


def _segment(text: str, field: Field | None, lines: PoLines) -> Segment:
    segment = Segment()
    for piece, run in lines.runs(field) if field else [(text, None)]:
        segment.add(piece, run)
    return segment


def _unit(
    message: Any,
    languages: tuple[str, str],
    source: Segment,
    target: Segment,
    details: dict[str, Any],
) -> Unit:
    context, written = message.context or "", source.written
    if old := _OLD_CONTEXT.match(written):
        context, written = old[1], written[old.end() :]
    hidden = len(source.written) - len(written) + len(_OLD_PLURAL) * written.startswith(_OLD_PLURAL)
    own, target.codes = accelerators(source.written[hidden:], target.written)
    source.codes = [Code(0, hidden, Kind.IGNORED, Role.ALONE, "context")] if hidden else []
    source.codes += [c._replace(start=c.start + hidden, stop=c.stop + hidden) for c in own]
    is_credit = bool(_CREDITS.fullmatch(written) or _CREDITS.fullmatch(context))
    doubt = Reason.CREDITS if is_credit else Reason.FUZZY if message.fuzzy else None
    return bilingual(
        languages, source, target, id=context, doubt=doubt, is_locked=is_credit, **details
    )
