"""Find, download and unpack the WMT and Europarl corpora."""

import gzip
import hashlib
import lzma
import os
import re
import shutil
import tarfile
import tempfile
import zlib
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

import yaml
from filelock import FileLock
from platformdirs import user_cache_path

from tensorgram.corpus.download import NotThere, download
from tensorgram.corpus.settings import DataSettings, split_pair
from tensorgram.corpus.text import LARGEST_FILE
from tensorgram.defaults import CONF
from tensorgram.errors import TensorgramError
from tensorgram.identity import file_stamp
from tensorgram.progress import Progress

_SUBSTITUTE = "europarl_max20"
SUBSTITUTED = (
    "The server has no WMT08 archive, so Europarl v7 stands in for it, and the results are not "
    "those of WMT08. `substitute=False` forbids this."
)


class Preset(NamedTuple):
    site: str
    archive: str  # its path there, and in the cache
    pair: str
    parts: tuple[str, ...]  # what the names of its files contain, in the order they are read


class PresetFiles(NamedTuple):
    parts: list[tuple[Path, Path]]  # the source and target file of each
    substitute: str | None  # the corpus that stands in, if one does


def _preset(name: str) -> Preset:
    keys = yaml.safe_load((CONF / "data" / f"{name}.yaml").read_bytes())
    if "url" not in keys:  # it changes a few keys of another preset
        return _preset(keys["defaults"][0])
    url = keys["url"]
    archive = urlsplit(url).path.lstrip("/")
    parts = ("europarl", "news-commentary") if name == "wmt10" else ("europarl",)
    return Preset(url.removesuffix(archive), archive, keys["pair"], parts)


# As in europarl-v7.fr-en.fr, perhaps compressed.
_MEMBER = re.compile(
    r"(?:\w[\w.-]{0,99}[._])?([a-z]{2,3})-([a-z]{2,3})\.(\1|\2)(?:\.gz|\.xz)?", re.ASCII
)
_DAMAGE = (tarfile.TarError, gzip.BadGzipFile, EOFError, zlib.error, lzma.LZMAError)


def cache_folder() -> Path:
    return Path(os.environ.get("TENSORGRAM_CACHE") or user_cache_path("tensorgram")).expanduser()


def preset_languages(settings: DataSettings) -> tuple[str, str]:
    return split_pair(settings.pair or _preset(settings.name).pair)


def preset_files(settings: DataSettings, progress: Progress) -> PresetFiles:
    preset, languages = _preset(settings.name), preset_languages(settings)
    try:
        root, substitute = (
            (_local_root(settings.root, preset), None)
            if settings.root
            else _cached(settings, progress)
        )
        folder = root if root.is_dir() else _unpacked(root, preset, languages, progress)
        files = _match(_members(folder), preset, languages, root)
    except OSError as error:
        raise TensorgramError(
            f"Cannot prepare {settings.name}: {error}. Check that {cache_folder()} is "
            "writable and has room, or set TENSORGRAM_CACHE to another folder."
        ) from None
    names = " ".join(source.name for source, _ in files)
    for part in preset.parts:
        if part not in names:
            progress.note(f"{root} has no files named {part}*; reading {names}.")
    return PresetFiles(files, substitute)


def _cached(settings: DataSettings, progress: Progress) -> tuple[Path, str | None]:
    """The archive, and the name of its corpus if that is not the preset's own."""
    preset = _preset(settings.name)
    url = settings.url or preset.site
    url += preset.archive if url.endswith("/") else ""
    try:
        return _fetched(url, preset, progress), None
    except NotThere:
        unconfirmed = settings.name.startswith("wmt08") and url.endswith(preset.archive)
        if not (unconfirmed and settings.substitute):
            raise
    progress.note(SUBSTITUTED)
    other = _preset(_SUBSTITUTE)
    url = url.removesuffix(preset.archive) + other.archive
    return _fetched(url, other, progress), "europarl_v7"


def _fetched(url: str, preset: Preset, progress: Progress) -> Path:
    archive = cache_folder() / preset.archive
    if not archive.is_file():
        cache_folder().mkdir(parents=True, exist_ok=True)
        with FileLock(cache_folder() / "download.lock"):  # a sweep's other runs wait for this one
            if not archive.is_file():
                download(url, archive, progress, _is_archive)
    return archive


def _is_archive(path: Path) -> bool:
    try:
        with tarfile.open(path) as archive:
            return archive.next() is not None
    except _DAMAGE:
        return False


def _local_root(root: str, preset: Preset) -> Path:
    """The archive or folder that data.root names, or the archive inside that folder."""
    path = Path(os.path.expanduser(root))
    if not path.exists():
        raise TensorgramError(
            f"`root='{root}'` does not exist. Give the archive {preset.site}{preset.archive} "
            "as a local file, or the folder it was unpacked into."
        )
    if path.is_dir() and not _members(path):
        for archive in (path / preset.archive, path / Path(preset.archive).name):
            if archive.is_file():
                return archive
    return path


def _members(folder: Path) -> dict[str, Path]:
    paths = (path for pattern in ("*/*/*", "*/*", "*") for path in sorted(folder.glob(pattern)))
    return {path.name: path for path in paths if _MEMBER.fullmatch(path.name) and path.is_file()}


def _language_of(name: str, languages: tuple[str, str]) -> str | None:
    """The language of a file of this language pair; None for any other file."""
    member = _MEMBER.fullmatch(name)
    return member[3] if member and {member[1], member[2]} == set(languages) else None


def _match(
    members: dict[str, Path], preset: Preset, languages: tuple[str, str], root: Path
) -> list[tuple[Path, Path]]:
    corpora: dict[str, dict[str, Path]] = {}
    for name, path in sorted(members.items()):
        if language := _language_of(name, languages):
            stem = re.sub(r"\.[a-z]+(\.gz|\.xz)?$", "", name)
            corpora.setdefault(stem, {}).setdefault(language, path)
    whole = {stem: files for stem, files in corpora.items() if len(files) == 2}
    if not whole:
        found = {"-".join(m.group(1, 2)) for m in map(_MEMBER.fullmatch, members) if m}
        raise TensorgramError(
            f"{root} lacks two files named like europarl.{'-'.join(languages)}.{languages[0]}; the "
            f"pairs in it are: {', '.join(sorted(found)) or 'none'}. Check `pair` and `root`."
        )
    parts = [[stem for stem in whole if part in stem] for part in preset.parts]
    # Under names that are not the expected ones, the language pair alone identifies the files.
    parts = [stems for stems in parts if stems] or [list(whole)]
    for stems in parts:
        if len(stems) > 1:
            raise TensorgramError(
                f"{root} holds both {stems[0]} and {stems[1]}. "
                "Give `root` a folder that holds only one of them."
            )
    return [(whole[stem][languages[0]], whole[stem][languages[1]]) for (stem,) in parts]


def _unpacked(path: Path, preset: Preset, languages: tuple[str, str], progress: Progress) -> Path:
    """A folder in the cache with the archive's files for these languages."""
    identity = (path.resolve(), *file_stamp(path))
    digest = hashlib.sha256(ascii(identity).encode()).hexdigest()[:16]
    folder = cache_folder() / "unpacked-v1" / f"{digest}.{'-'.join(sorted(languages))}"
    if folder.is_dir():
        return folder
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="partial-", dir=folder.parent) as temporary:
        partial = Path(temporary, "files")
        partial.mkdir()
        try:
            members = _extract(path, partial, languages, progress)
        except _DAMAGE:
            raise TensorgramError(
                f"{path} is damaged or not a tar archive. Delete it and download it again."
            ) from None
        _match(members, preset, languages, path)
        try:
            partial.rename(folder)
        except OSError:
            if not folder.is_dir():  # otherwise another run has just done the same
                raise
    return folder


def _extract(
    path: Path, folder: Path, languages: tuple[str, str], progress: Progress
) -> dict[str, Path]:
    """Copy out the corpus's regular files by base name, so no member can write anywhere else."""
    members, reported = {}, 0
    with (
        progress.task(f"Unpacking {path.name}", path.stat().st_size, "B") as advance,
        path.open("rb") as stored,
        tarfile.open(fileobj=stored) as archive,
    ):
        for member in archive:
            name = member.name.rpartition("/")[2]
            if not member.isfile() or not _MEMBER.fullmatch(name):
                continue
            members[name] = folder / name
            if _language_of(name, languages) and (content := archive.extractfile(member)):
                if member.size > min(LARGEST_FILE, shutil.disk_usage(folder).free):
                    raise OSError(f"{name} would take {member.size:,} bytes")
                with members[name].open("wb") as file:
                    shutil.copyfileobj(content, file, 1 << 20)
            advance(stored.tell() - reported)
            reported = stored.tell()
        while archive.fileobj.read(1 << 20):  # reaching the end verifies the checksum
            pass
        advance(stored.tell() - reported)
    return members
