"""Models of earlier formats, as today's format holds them. Nothing here may ever be retuned."""

from dataclasses import replace

import numpy as np

from tensorgram.estimators.model import Model

_GUIDE = {
    "prefix_letters": [3, 5],
    "wide_letters": 3,
    "compared_letters": 62,
    "shortest_cognate": 4,
    "least_similarity": 0.45,
    "similarity_weight": 0.4,
    "strengths": [10.0, 4.0, 2.0],
    "null_probability": 0.1,
    "null_strength": 3.0,
    "fertility_strength": 2.0,
    "fertility_power": 1.5,
    "least_rate": 0.02,
    "floor": 1e-9,
    "frequent_words": 100,
    "least_frequency": 10,
    "rare_below": 1e4,
    "most_log_count": 4.0,
}
_AROUND = [f"@{i},{j}" if i or j else "" for i in (-1, 0, 1) for j in (-1, 0, 1)]
_INPUTS = [
    *(plane + step for plane in ("forward", "reverse") for step in _AROUND),
    *(f"forward+reverse@{step}" for step in ("-2,0", "2,0", "0,-2", "0,2")),
    "forward*reverse",
    "spelling",
    *(f"rough_log({plane},0.001)" for plane in ("forward", "reverse")),
    *(f"rough_log({plane}_word,0.0001)" for plane in ("forward", "reverse")),
    *(
        f"{side}.{feature}"
        for side, own, other, steps in (
            ("source", "forward", "reverse", ("-1,0", "1,0")),
            ("target", "reverse", "forward", ("0,-1", "0,1")),
        )
        for feature in (
            *("commonness", "sum(forward*reverse)", f"sum({own})", f"sum({other})"),
            *(f"{f}@{step}" for step in steps for f in ("commonness", "sum(forward*reverse)")),
        )
    ),
]
_LINKING = {
    "scorer": "cell",
    "inputs": _INPUTS,
    "options": {"units": 32, "least_posterior": 0.02, "least_neighbour": 0.3},
    "constants": {
        "sharpness": 24.0,
        "even": 0.35,
        "inversion": -1.0,
        "beside": 0.43,
        "apart": 0.6,
        "anywhere": 1.0,
        "threshold": 0.43,
    },
}


def from_format_1(model: Model) -> Model:
    """Its constants stood in the code, and its scorer was two bare matrices."""
    if model.settings.estimator == "em":
        return replace(model, constants={"lexicon": {"floor": 1e-9}})
    tables = dict(model.tables)
    hidden, output = tables.pop("scorer_hidden"), tables.pop("scorer_output")
    scorer = {
        "centre": np.zeros(len(_INPUTS)),
        "spread": np.ones(len(_INPUTS)),
        "hidden.weight": hidden[:-1].T,
        "hidden.bias": hidden[-1],
        "output.weight": output[None, :-1],
        "output.bias": output[-1:],
    }
    tables |= {f"scorer.{name}": np.array(v, np.float32, order="C") for name, v in scorer.items()}
    return replace(model, tables=tables, constants={"guide": _GUIDE, "linking": _LINKING})
