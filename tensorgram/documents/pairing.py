"""Pair the files of two folders by their names, language marks aside."""

import os
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from tensorgram.corpus.languages import language_code, tagged_language
from tensorgram.errors import TensorgramError

Tags = tuple[str | None, str | None]
_FORMATS = re.compile(r"(\.(txt|text|md|x?html?|docx|epub|pdf|srt|vtt|gz|xz|bz2|zst))+$")
_OTHER_FILES = re.compile(r"\.(css|js|json|svg|ico|png|jpe?g|gif|webp|woff2?|ttf|otf|mp[34])$")
_WORD = re.compile(r"[^\W\d_]+|\d+")
#: A region or a script counts as part of the language mark before it, as in pt-BR or zh_Hans.
_SUBTAGS = re.compile(
    r"(?<![^\W\d_])([a-z]{2,3})(?:[-_](?:[a-z]{2}|han[st]|latn|cyrl|arab|deva))+(?![^\W\d_])"
)
_SIDES = ({"src", "source", "original"}, {"tgt", "trg", "target", "translation", "translated"})


class FilePair(NamedTuple):
    name: str  # the source's path within its folder, without its last suffix
    source: Path
    target: Path


class SkippedFile(NamedTuple):
    path: str
    reason: str


def paired_files(
    source: Path, target: Path, languages: Tags
) -> tuple[list[FilePair], list[SkippedFile]]:
    """Of two files, or of two folders. One folder may hold both sides, if the names mark them."""
    for path in (source, target):
        if not path.exists():
            raise TensorgramError(f"{path} does not exist. Check the path.")
    if source.is_dir() != target.is_dir():
        raise TensorgramError(
            f"Of {source} and {target}, one is a folder and one is not. "
            "Give two files or two folders."
        )
    if not source.is_dir():
        return [FilePair(source.stem, source, target)], []
    folders, skipped = (source, target), list[SkippedFile]()
    names = [files_under(source, target), files_under(target, source)]
    for folder, own in zip(folders, names, strict=True):
        others = {name for name in own if _OTHER_FILES.search(name.lower())}
        skipped += [
            SkippedFile(str(folder / name), "It is not a document.") for name in sorted(others)
        ]
        own[:] = [name for name in own if name not in others]
    left = [list(own) for own in names]
    if source.samefile(target):
        names = [[name for name in names[0] if _is_of_side(name, k, languages[k])] for k in (0, 1)]
        both = set(names[0]) & set(names[1])
        names = [[name for name in own if name not in both] for own in names]
    found = matched_names(names[0], names[1])
    used = [set(found), set(found.values())]
    for k, folder in enumerate(folders):
        taken = used[0] | used[1] if source.samefile(target) else used[k]
        reason = f"No one file of {folders[1 - k]} has its name."
        skipped += [
            SkippedFile(str(folder / name), reason) for name in left[k] if name not in taken
        ]
    if not found:
        raise TensorgramError(
            f"No file of {source} is named like one of {target}. Name them alike, as in "
            "intro.en.html and intro.fr.html. If one folder holds both, also give `pair`."
        )
    stems = {name: os.path.splitext(name)[0] for name in found}
    counts = Counter(
        stem.casefold() for stem in [*stems.values(), *(n for n in found if n != stems[n])]
    )
    return [
        FilePair(
            stems[name] if counts[stems[name].casefold()] == 1 else name,
            source / name,
            target / found[name],
        )
        for name in sorted(found)
    ], list(dict.fromkeys(skipped))


def files_under(folder: Path, other: Path | None = None) -> list[str]:
    """Relative paths, without hidden files, run folders, or `other` if that lies within."""
    names = []
    for parent, folders, files in os.walk(folder):
        inner = (Path(parent, name) for name in folders if not name.startswith((".", "__MACOSX")))
        folders[:] = [
            path.name
            for path in inner
            if not os.path.exists(path / ".hydra") and not (other and path.samefile(other))
        ]
        paths = (Path(parent, name) for name in files if not name.startswith((".", "~$")))
        names += [p.relative_to(folder).as_posix() for p in paths if p.is_file() or not p.exists()]
    return sorted(names)


def matched_names(sources: list[str], targets: list[str]) -> dict[str, str]:
    """By ever looser forms of the names. A form that several files of a side share pairs none."""
    usual = _usual_marks(sources) | _usual_marks(targets) | _SIDES[0] | _SIDES[1] | {"gold"}

    def unmarked(name: str) -> tuple[str, ...]:
        words = (word for word in _words(name) if word not in usual and not language_code(word))
        return tuple(word.lstrip("0") for word in words)

    forms: list[Callable[[str], object]] = [
        str,
        _plain,
        lambda name: (unmarked(name), Path(name).suffix.lower()),
        unmarked,
    ]
    found: dict[str, str] = {}
    for form in forms:
        groups: dict[object, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
        for side, (names, used) in enumerate(
            [(sources, set(found)), (targets, set(found.values()))]
        ):
            for name in names:
                if name not in used:
                    groups[form(name)][side].append(name)
        found |= {own[0]: other[0] for own, other in groups.values() if len(own) == len(other) == 1}
    return found


def marked_language(paths: list[Path]) -> str | None:
    """The language that most of these files are marked with, at a name's end or as a folder."""
    marks = Counter(
        language_code((_words(path.name) or [""])[-1]) or language_code(path.absolute().parent.name)
        for path in paths
    )
    language, count = marks.most_common(1)[0]
    return language if 2 * count > len(paths) else None


def _plain(name: str) -> str:
    return _FORMATS.sub("", unicodedata.normalize("NFC", name).casefold())


def _words(name: str) -> list[str]:
    return _WORD.findall(
        _SUBTAGS.sub(lambda m: m[1] if language_code(m[1]) else m[0], _plain(name))
    )


def _usual_marks(names: list[str]) -> set[str]:
    """The tags of rarer languages. Most short words are one, so most names must have it."""
    words = [own for own in map(_words, names) if len(own) > 1]
    counts = Counter(word for own in words for word in {own[0], *own[-2:]})
    return {word for word, n in counts.items() if 2 * n > len(names) and tagged_language(word)}


def _is_of_side(name: str, side: int, language: str | None) -> bool:
    return any(
        word in _SIDES[side] or (language is not None and tagged_language(word) == language)
        for word in _words(name)
    )
