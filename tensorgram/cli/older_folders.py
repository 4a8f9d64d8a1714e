"""Work out which files a run wrote in a folder from before there was a ledger.

Such a folder names its command even if the run failed before writing anything. So its files count
as the run's only where something else shows that the run got as far as writing them.
"""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from tensorgram.ledger import METRICS, matching

_PROJECTED = {"conll": "projected.conll", "markup": "projected.txt", "spans": "projected.jsonl"}
#: Files that only these runs write, and that outlast a run which is stopped.
_PROOFS = ("moses/model/aligned.tensorgram", "stages.json", "multirun.yaml", "corpus/corpus.src")


def files_of_an_older_run(folder: Path, owner: str, writes: Sequence[str]) -> Iterator[str]:
    """Yield names for `Ledger.adopt`. `writes` is what the same command declares today."""
    working = [name for name in writes if name.startswith("checkpoint/") and name[-1] != "/"]
    if any(matching(folder, working)):
        yield "checkpoint/"
    metrics = _record(folder / METRICS, json.loads)
    if "seconds" in metrics:
        yield METRICS
    elif not any(matching(folder, _PROOFS)):
        return
    config = _record(folder / ".hydra" / "config.yaml", yaml.safe_load)
    unwritten = _unwritten(owner, config, metrics)
    names = [*writes, "multirun.yaml", "optimization_results.yaml", *_also_written(folder, config)]
    for name in names:
        if name in unwritten or name.startswith(("checkpoint/", "model/model-[")):
            continue
        if name.endswith("/"):
            yield name
        else:
            yield from (path.relative_to(folder).as_posix() for path in matching(folder, [name]))


def _record(path: Path, parse: Any) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError, yaml.YAMLError):
        return dict(parse(path.read_bytes()))
    return {}


def _unwritten(owner: str, config: dict[str, Any], metrics: dict[str, Any]) -> set[str]:
    """The names that the command writes only under settings which that run did not have."""
    if owner == "project":
        kind = config.get("annotations")
        return {name for other, name in _PROJECTED.items() if other != kind}
    if owner not in ("train", "align"):
        return set()
    data, names = config.get("data") or {}, set()
    if not config.get("jsonl"):
        names.add("alignments.jsonl")
    # A model can ask for tokenising, which then shows only in the metrics.
    may_be_raw = data.get("tokenize") or "tokenizer" in metrics
    may_be_raw |= "preparation" not in metrics and bool(config.get("model") or config.get("prior"))
    if data.get("name") == "files" and not may_be_raw:
        names |= {"tokens.src", "tokens.tgt"}
    return names


def _also_written(folder: Path, config: dict[str, Any]) -> Iterator[str]:
    """The names that depend on that run's settings or results, and not on today's."""
    if tensors := _record(folder / "model" / "model.json", json.loads).get("tensors"):
        yield f"model/{Path(str(tensors)).name}"
    if config.get("annotations") in _PROJECTED:
        yield _PROJECTED[config["annotations"]]
    if "Translating" in _record(folder / "stages.json", json.loads):
        yield "translations.txt"
    if references := (config.get("test") or {}).get("target"):
        yield "references.txt"
        yield from (f"references-{k + 2}.txt" for k in range(str(references).count(",")))
    if (config.get("giati") or {}).get("export"):
        yield from (f"openfst/{name}" for name in ("transducer.txt", "source.syms", "target.syms"))
