"""The estimators, by the name that `estimator=` gives them."""

from collections.abc import Callable
from typing import NamedTuple

from tensorgram.estimators.em import applying as em_applying
from tensorgram.estimators.em import training as em_training
from tensorgram.estimators.guided import applying as guided_applying
from tensorgram.estimators.guided import recipe
from tensorgram.estimators.guided import training as guided_training
from tensorgram.estimators.interface import Applier, Estimator
from tensorgram.estimators.model import Model


class Kind(NamedTuple):
    estimator: type[Estimator]
    applier: type[Applier]
    #: Raises KeyError, TypeError or ValueError for a model whose parts do not fit each other.
    check: Callable[[Model], None]


ESTIMATORS = {
    "guided": Kind(guided_training.Estimator, guided_applying.Applier, recipe.check),
    "em": Kind(em_training.Estimator, em_applying.Applier, em_applying.check),
}
