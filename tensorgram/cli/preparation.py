"""Record how a model's text was prepared, so that `align` prepares new text in the same way."""

import json
from dataclasses import replace
from pathlib import Path

from tensorgram.alignments.staging import write_text
from tensorgram.cli.job import Job
from tensorgram.corpus.settings import DataSettings
from tensorgram.errors import TensorgramError

_FILE = "preparation.json"
_FORMAT = 1


def save_preparation(model_folder: Path, data: DataSettings) -> None:
    # A preset's tokeniser says nothing about the files that the user will bring.
    tokenize = data.tokenize and data.name == "files"
    record = {
        "format": _FORMAT,
        "lowercase": data.lowercase,
        "tokenize": tokenize,
        "pair": data.pair if tokenize else None,
    }
    write_text(model_folder / _FILE, json.dumps(record) + "\n")


def prepared_as_model(data: DataSettings, model_folder: Path, job: Job) -> DataSettings:
    """`data` with the model's preparation, except where the command line says otherwise."""
    path = model_folder / _FILE
    if data.name != "files" or not path.exists():
        return data
    try:
        record = json.loads(path.read_bytes())
        if record["format"] != _FORMAT:
            raise ValueError
        inherited = {
            name: record[name]
            for name in ("lowercase", "tokenize", "pair")
            if record[name] and f"data.{name}" not in job.given
        }
    except (ValueError, KeyError, TypeError):
        raise TensorgramError(
            f"{path} is damaged or from a newer Tensorgram. Upgrade, or delete that file and give "
            "data.lowercase and data.tokenize as in training."
        ) from None
    if inherited:
        spelled = " ".join(f"data.{name}={value}".lower() for name, value in inherited.items())
        job.progress.note(f"Using {spelled}, as in training")
    return replace(data, **inherited)
