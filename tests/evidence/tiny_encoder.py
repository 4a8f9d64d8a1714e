"""An encoder with random weights and a subword for each Latin letter. It needs no download."""

import string

import torch

from tensorgram.evidence.encoder.readings import Forecast

WINDOW = 48


def save_tiny_encoder(folder, seed=0, layers=3, size=64):
    from tokenizers import Tokenizer, models, normalizers, pre_tokenizers, processors
    from transformers import BertConfig, BertModel

    letters = string.ascii_letters + string.digits
    pieces = ["[PAD]", "[UNK]", "[CLS]", "[SEP]", *letters, *string.punctuation]
    pieces += [f"##{letter}" for letter in letters]
    tokenizer = Tokenizer(
        models.WordPiece({piece: k for k, piece in enumerate(pieces)}, unk_token="[UNK]")
    )
    tokenizer.add_special_tokens(pieces[:4])
    tokenizer.normalizer = normalizers.BertNormalizer(lowercase=False, strip_accents=True)
    tokenizer.pre_tokenizer = pre_tokenizers.BertPreTokenizer()
    tokenizer.post_processor = processors.BertProcessing(("[SEP]", 3), ("[CLS]", 2))
    config = BertConfig(
        vocab_size=len(pieces),
        hidden_size=size,
        intermediate_size=2 * size,
        num_hidden_layers=layers,
        num_attention_heads=2,
        max_position_embeddings=WINDOW + 4,
        initializer_range=0.05,
    )
    with torch.random.fork_rng():
        torch.manual_seed(seed)
        model = BertModel(config)
    model.embeddings.position_embeddings.weight.data /= 10  # so that letters outweigh places
    model.save_pretrained(folder)
    tokenizer.save(str(folder / "tokenizer.json"))
    return folder


def unchanging_forecast(depth, size):
    """It gives the states of layer `depth` as they are."""
    return Forecast(depth, torch.zeros(size, 2 * size), torch.zeros(size))
