"""From the `data.*` settings to open files, and the languages that they declare."""

from typing import NamedTuple

from tensorgram.corpus.formats.archives import files_in
from tensorgram.corpus.formats.bitext import open_bitext
from tensorgram.corpus.formats.pairs import Bitext, Languages
from tensorgram.corpus.languages import language_of_file, languages_of_file, tagged_language
from tensorgram.corpus.settings import DataSettings, split_pair
from tensorgram.corpus.text import TextFile
from tensorgram.errors import TensorgramError
from tensorgram.progress import Progress


class Part(NamedTuple):
    files: list[TextFile]  # the source and the target, or one file with both
    bitext: Bitext | None = None  # the pairs of that one


class OpenText(NamedTuple):
    parts: list[Part]
    languages: Languages
    substitute: str | None = None


def open_text(settings: DataSettings, progress: Progress) -> OpenText:
    if settings.name != "files":
        from tensorgram.corpus.presets import preset_files, preset_languages

        paths, substitute = preset_files(settings, progress)
        parts = [Part([TextFile(p, settings.encoding, progress) for p in both]) for both in paths]
        return OpenText(parts, preset_languages(settings), substitute)
    if settings.bitext:
        files = files_in(TextFile(settings.bitext, settings.encoding, progress), settings)
    else:
        given = (
            TextFile(p or "", settings.encoding, progress)
            for p in (settings.source, settings.target)
        )
        files = [files_in(file, None)[0] for file in given]
    if len(files) == 2:
        declared = language_of_file(files[0].name), language_of_file(files[1].name)
        if not settings.bitext:  # in an archive, data.pair has chosen these
            declared = _languages(settings, declared, "two files", progress)
        return OpenText([Part(files)], declared)
    bitext = open_bitext(files[0], settings)
    if bitext.follows_pair or any(bitext.languages) and not settings.pair:
        named = map(tagged_language, split_pair(settings.pair)) if settings.pair else (None, None)
        source, target = (own or other for own, other in zip(bitext.languages, named, strict=True))
        return OpenText([Part(files, bitext)], (source, target))
    declared = languages_of_file(files[0].name)
    if settings.tokenize and not settings.pair and all(declared):
        progress.note(
            f"Taking the languages from the name of {files[0].name}: {declared[0]}, then "
            f"{declared[1]}. If that is wrong, set `pair`."
        )
    return OpenText([Part(files, bitext)], _languages(settings, declared, files[0].name, progress))


def _languages(
    settings: DataSettings, declared: Languages, name: str, progress: Progress
) -> Languages:
    """Where data.pair chooses nothing, it can only name the languages."""
    if not settings.pair:
        return declared
    names = split_pair(settings.pair)
    source, target = map(tagged_language, names)
    if not (source and target):
        raise TensorgramError(
            f"`pair='{settings.pair}'` cannot apply: {names[source is not None]} is neither a "
            f"language nor a column of {name}. Give tags such as fr-en or pt-BR:en."
        )
    is_reversed = (target, source) == declared and source != target
    if is_reversed or not settings.tokenize and (source, target) != declared:
        swap = "write `pair='2-1'`" if settings.bitext else "exchange the files"
        progress.note(
            f"`pair='{settings.pair}'` only names the languages here: the first side stays "
            f"the source. To swap the sides, {swap}."
        )
    return source, target
