"""The search that a system's `representation` and `exact.*` keys ask for."""

from tensorgram.progress import Progress
from tensorgram.translation.hypergraph.decoder import Search
from tensorgram.translation.hypergraph.rules import Rules
from tensorgram.translation.system import System


def search_for(system: System, rules: Rules, progress: Progress) -> Search:
    return Search(system.search)
