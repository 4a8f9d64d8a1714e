"""The keys of documents."""

from dataclasses import dataclass

from tensorgram.cli.configs import EncoderKeys, RunKeys
from tensorgram.defaults import REQUIRED, group, setting
from tensorgram.settings import Settings


@dataclass
class DocumentKeys:
    source: str = setting(REQUIRED, "a document (text, HTML, DOCX, EPUB, SRT or PDF), or a folder")
    target: str = setting(REQUIRED, "its translation, or a folder of files that are named alike")
    pair: str | None = setting(None, "the languages, such as fr-en; null takes them from the names")
    encoding: str | None = setting(None, "of text files; null detects it")


@dataclass
class DocumentsConfig(RunKeys):
    split: bool = setting(True, "split paragraphs into sentences; false takes lines as they are")
    threshold: float = setting(0.5, "the least probability of a pair that is kept")
    model: str | None = setting(None, "the model/ folder of a training run, whose lexicon helps")
    prior: str | None = setting(None, "a glossary or another model; a,b gives several")
    gold: str | None = setting(None, "the right beads, to score against: a file, or a folder")
    output: str | None = setting(None, "also write pairs.jsonl to this file; - is standard output")
    device: str = setting(Settings.device, "auto, cpu, cuda or cuda:N")
    threads: int | str = setting("auto", "CPU threads; auto takes every core")
    data: DocumentKeys = group(DocumentKeys)
    encoder: EncoderKeys = group(EncoderKeys)
