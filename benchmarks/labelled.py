"""What a user's gold gains: XL-WA's dev gold on its test gold, and tuning on Japanese."""

from pathlib import Path

from benchmarks.corpora import TEST_SETS, TuningSet, open_sets, tuning_sets
from benchmarks.processes import Files, data_folder, print_header, print_row, tensorgram, unpacked

JAPANESE_LABELLED = 500


def written(text: TuningSet, folder: Path, name: str) -> list[Path]:
    """The source, target and gold files of the pairs that have gold."""
    gold = [
        " ".join(f"{i}{'-' if (i, j) in pair.sure else '?'}{j}" for i, j in sorted(pair.possible))
        for pair in text.gold
    ]
    paths = [folder / f"{name}.{suffix}" for suffix in ("source", "target", "gold")]
    for path, lines in zip(paths, (text.source, text.target, gold), strict=True):
        path.write_text("".join(f"{line}\n" for line in lines[: len(gold)]), encoding="utf-8")
    return paths


def labelled_keys(text: TuningSet, folder: Path) -> list[str]:
    paths = written(text, folder, "labelled")
    return [f"labelled.{path.suffix[1:]}={path}" for path in paths]


def result(files: Files, *keys: str) -> str:
    return f"{100 * tensorgram(files, *keys).metrics['aer']:.1f}"


def main() -> None:
    data = data_folder(__doc__)
    print_header(
        "set", "labelled pairs", "encoder", "without them", "scorer refitted", "encoder tuned"
    )
    for text in tuning_sets(data)[:3]:
        name = f"en-{text.language}"
        with unpacked(data, TEST_SETS[name]) as files:
            labelled = labelled_keys(text, files.source.parent)
            for encoder in ("none", "minilm"):
                keys = f"encoder={encoder}", f"data.gold={data / TEST_SETS[name][2]}"
                results = result(files, *keys), result(files, *keys, *labelled)
                print_row(name, len(text.gold), encoder, *results, "")
    japanese = next(text for text in open_sets(data) if text.language == "ja")
    with unpacked(data, ()) as files:
        labelled = labelled_keys(japanese.part(slice(JAPANESE_LABELLED)), files.source.parent)
        *text_files, gold = written(
            japanese.part(slice(JAPANESE_LABELLED, None)), files.source.parent, "test"
        )
        rows: tuple[list[str], ...] = ([], labelled, [*labelled, "labelled.tune_encoder=true"])
        figures = (
            result(Files(*text_files), "encoder=minilm", f"data.gold={gold}", *more)
            for more in rows
        )
        print_row("en-ja", JAPANESE_LABELLED, "minilm", *figures)


if __name__ == "__main__":
    main()
