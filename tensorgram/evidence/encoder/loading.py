"""Find an encoder's files, and load its first layers. Only safetensors are read; no code is run."""

import importlib.util
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import torch

from tensorgram.errors import TensorgramError
from tensorgram.evidence.encoder.embeddings import stored_embeddings
from tensorgram.evidence.encoder.encoder import Encoder, Identity
from tensorgram.progress import SILENT, Progress
from tensorgram.settings import ENCODERS

if TYPE_CHECKING:
    from tokenizers import Tokenizer

INSTALL = 'pip install ".[encoder]"'
_VOCABULARIES = (
    "tokenizer.json",
    "vocab.txt",
    "vocab.json",
    "sentencepiece.bpe.model",
    "spiece.model",
)
_FILES = [
    *("config.json", "model.safetensors", "model-*.safetensors", "model.safetensors.index.json"),
    *("tokenizer_config.json", "special_tokens_map.json", "merges.txt", *_VOCABULARIES),
]
#: Vocabulary, width and depth, by which a copy of MiniLM is known under any name.
_MINILM_SHAPE = (250_037, 384, 12)
_OFFLINE: dict[str, Any] = {"local_files_only": True, "trust_remote_code": False}
_LONGEST_WINDOW = 512


def has_extra() -> bool:
    return importlib.util.find_spec("transformers") is not None


def require_extra() -> None:
    if not has_extra():
        raise TensorgramError(
            f"An encoder needs the transformers package. In Tensorgram's folder, run: {INSTALL}"
        )


def load_encoder(
    name: str, layer: int | None = None, revision: str | None = None, progress: Progress = SILENT
) -> Encoder:
    """Load a folder or a Hugging Face model up to `layer`, at `revision` if that exists."""
    require_extra()
    if Path(name).is_dir():
        folder, name, revision = Path(name), str(Path(name).resolve()), None
    else:
        folder = _snapshot(name, revision, progress)
        revision = folder.name
    if not _is_whole(folder):
        raise TensorgramError(
            f"The encoder {name} lacks config.json or model.safetensors. Other kinds of weights "
            "can run code and are not read: convert them with transformers' save_pretrained."
        )
    with _quietly(), torch.device("cpu"):  # whatever default device the caller has set
        try:
            return _assembled(folder, name, revision, layer)
        except (TensorgramError, MemoryError):
            raise
        except Exception as error:  # transformers, tokenizers and safetensors share no class
            raise TensorgramError(
                f"The encoder {name} could not be loaded ({_first_line(error)}). It must be whole, "
                "take text alone, and be of a kind that transformers knows without the model's "
                "own code."
            ) from error


def _assembled(folder: Path, name: str, revision: str | None, layer: int | None) -> Encoder:
    (model, layer), tokenizer = _model(folder, name, layer), _tokenizer(folder)
    if tokenizer.get_vocab_size() > model.get_input_embeddings().num_embeddings:
        raise TensorgramError(
            f"The tokenizer of {name} has more subwords than its model. Give both of one encoder."
        )
    # Some models number their positions from two.
    window = min(getattr(model.config, "max_position_embeddings", 1 << 30) - 2, _LONGEST_WINDOW)
    identity = Identity(name, revision, layer, _checksum(model))
    embeddings = stored_embeddings(folder, model.get_input_embeddings().weight)
    encoder = Encoder(identity, model, tokenizer, window, embeddings)
    encoder.trial_vectors()  # a model may load and still not run
    return encoder


def _is_whole(folder: Path) -> bool:
    return (folder / "config.json").is_file() and any(folder.glob("model*.safetensors"))


def _snapshot(name: str, revision: str | None, progress: Progress) -> Path:
    """Return the model's folder in Hugging Face's cache. It is fetched only if it is not there."""
    from huggingface_hub import snapshot_download

    remedy = f"Choose from none, {', '.join(ENCODERS)}, or give a folder or a Hugging Face model."
    if name.startswith((".", "/", "~")) or Path(name).exists() or name.count("/") > 1:
        raise TensorgramError(f"The encoder {name} is not a folder. {remedy}")
    failure: Exception | None = None
    for wanted in dict.fromkeys([revision, None]):
        if cached := _cached(name, wanted):
            return cached
        progress.note(f"Fetching the encoder {name} from Hugging Face, once.")
        try:
            with _quietly(bars=progress is not SILENT):
                return Path(snapshot_download(name, revision=wanted, allow_patterns=_FILES))
        except Exception as error:  # the client's own errors, and those of its HTTP library
            failure = error
    raise TensorgramError(
        f"The encoder {name} could not be fetched ({_first_line(failure)}). {remedy}"
    ) from failure


def _cached(name: str, revision: str | None) -> Path | None:
    """Return the cached copy of a model, if it has all the files that loading it will read."""
    from huggingface_hub import snapshot_download, try_to_load_from_cache

    with suppress(OSError, ValueError):
        config = try_to_load_from_cache(name, "config.json", revision=revision)
        if not isinstance(config, str):
            return None
        folder = Path(config).parent
        if all((folder / file).is_file() for file in ("model.safetensors", "tokenizer.json")):
            return folder
        # Other tokenizers and sharded weights have many files; this raises if one is missing.
        snapshot_download(name, revision=revision, allow_patterns=_FILES, local_files_only=True)
        if _is_whole(folder) and any((folder / file).is_file() for file in _VOCABULARIES):
            return folder
    return None


def _model(folder: Path, name: str, layer: int | None) -> tuple[Any, int]:
    from transformers import AutoConfig, AutoModel, AutoModelForTextEncoding

    config = AutoConfig.from_pretrained(folder, **_OFFLINE)
    depth = config.num_hidden_layers
    if layer is None:
        if (config.vocab_size, config.hidden_size, depth) == _MINILM_SHAPE:
            name = ENCODERS["minilm"][0]
        layer = dict(ENCODERS.values()).get(name) or max(1, round(2 * depth / 3))
    if layer > depth:
        raise TensorgramError(f"`layer={layer}` is not valid. {name} has layers 1 to {depth}.")
    config.num_hidden_layers = layer
    # AutoModel would give T5 a decoder even where only its encoder was saved.
    is_t5 = config.model_type in ("t5", "mt5", "umt5")
    with torch.random.fork_rng(devices=[]):  # a part that the file lacks is drawn at random
        model, report = (AutoModelForTextEncoding if is_t5 else AutoModel).from_pretrained(
            folder,
            config=config,
            dtype=torch.float32,
            use_safetensors=True,
            output_loading_info=True,
            **_OFFLINE,
        )
    if missing := sorted(k for k in report["missing_keys"] if not k.startswith(("pool", "decod"))):
        raise ValueError(f"its weights lack {missing[0]}")
    if is_t5 or config.is_encoder_decoder:
        model = model.get_encoder()
    if hasattr(model, "pooler"):
        model.pooler = None
    return model.eval().requires_grad_(False), layer


def _tokenizer(folder: Path) -> "Tokenizer":
    from tokenizers import Tokenizer

    if (folder / "tokenizer.json").is_file():  # quicker than transformers, in half the memory
        return Tokenizer.from_file(str(folder / "tokenizer.json"))
    from transformers import AutoTokenizer

    if any(folder.glob("*.model")):
        _require_sentencepiece(folder)
    tokenizer = AutoTokenizer.from_pretrained(folder, **_OFFLINE)
    if len(tokenizer) <= len(tokenizer.all_special_ids):
        raise ValueError("it has no tokenizer.json")
    return tokenizer.backend_tokenizer


def _require_sentencepiece(folder: Path) -> None:
    """Without these packages, transformers takes the file for tiktoken's and asks for that."""
    try:
        for package in ("sentencepiece", "google.protobuf"):
            importlib.import_module(package)
    except ImportError:
        raise TensorgramError(
            f"The encoder in {folder} has a SentencePiece model and no tokenizer.json. "
            "To read it, run: pip install sentencepiece protobuf"
        ) from None


def _checksum(model: torch.nn.Module) -> str:
    """Hash the start of every tensor, which is enough to tell two models apart."""
    checksum = 0
    for _, part in sorted(model.named_parameters()):
        checksum = zlib.crc32(part.flatten()[:4096].numpy().tobytes(), checksum)
    return f"{checksum:08x}"


@contextmanager
def _quietly(bars: bool = False) -> Iterator[None]:
    """Silence transformers, which would list every layer that is left out."""
    from transformers.utils import logging

    verbosity, had_bars = logging.get_verbosity(), logging.is_progress_bar_enabled()
    logging.set_verbosity_error()
    if not bars:
        logging.disable_progress_bar()
    try:
        yield
    finally:
        logging.set_verbosity(verbosity)
        if had_bars and not bars:
            logging.enable_progress_bar()


def _first_line(error: Exception | None) -> str:
    return str(error).strip().partition("\n")[0].rstrip(".")[:200]
