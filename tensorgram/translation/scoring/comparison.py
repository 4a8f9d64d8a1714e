"""Several systems on one test set, as a table with significance marks."""

from collections.abc import Mapping, Sequence
from typing import Any

from tensorgram.translation.scoring.bootstrap import SIGNIFICANT, p_values
from tensorgram.translation.scoring.metrics import measure

_DECIMALS = {"bleu": 2, "nist": 4}


def compare(
    outputs: Mapping[str, Sequence[str]], references: Sequence[str], samples: int, seed: int
) -> dict[str, dict[str, Any]]:
    """Each system's BLEU and NIST, and under `p` their p-values against each other system."""
    measured = [measure(lines, references, tuple(_DECIMALS)) for lines in outputs.values()]
    results: dict[str, dict[str, Any]] = {name: {"p": {}} for name in outputs}
    for metric in _DECIMALS:
        systems = [scores[metric] for scores in measured]
        for name, system, row in zip(
            outputs, systems, p_values(systems, samples, seed), strict=True
        ):
            results[name][metric] = system.score
            results[name]["p"][metric] = {
                other: chance for other, chance in zip(outputs, row, strict=True) if other != name
            }
    return results


def markdown_table(results: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """Of what `compare` returns, with the count of `links` added to each system."""
    numbers = {name: str(number) for number, name in enumerate(results, 1)}
    rows = [["", "links from", "BLEU", "beats", "NIST", "beats", "links"]]
    for name, result in results.items():
        row = [numbers[name], name]
        for metric, decimals in _DECIMALS.items():
            beaten = [
                numbers[other]
                for other, chance in result["p"][metric].items()
                if chance <= SIGNIFICANT and result[metric] > results[other][metric]
            ]
            row += [f"{result[metric]:.{decimals}f}", " ".join(beaten)]
        rows.append([*row, f"{result['links']:,}"])
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    lines = [f"| {' | '.join(map(str.ljust, row, widths))} |" for row in rows]
    note = f"beats: the rows with a lower score, at p <= {SIGNIFICANT} by paired bootstrap."
    return [*lines, "", note]
