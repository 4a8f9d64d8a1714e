"""Time `terms` and `check` beside `train` on the same raw text, as whole processes.

python -m benchmarks.review_speed DATA
"""

from pathlib import Path

from benchmarks.processes import Files, data_folder, print_header, print_row, tensorgram, unpacked
from benchmarks.review_data import records, sides

RAW = ("data.tokenize=true", "data.lowercase=true", "data.max_length=1000")
EUROPARL = ("europarl/raw20k.en.gz", "europarl/raw20k.fr.gz")


def row(name: str, files: Files, keys: tuple[str, ...], glossary: Path | None = None) -> None:
    """Without a glossary, check takes the terms that were found."""
    train, terms = (tensorgram(files, *RAW, *keys, command=each) for each in ("train", "terms"))
    glossary = glossary or terms.folder / "terms.tbx"
    check = tensorgram(files, *RAW, *keys, f"glossary={glossary}", command="check")
    ratios = (f"{run.seconds:.1f} s, {run.seconds / train.seconds:.2f}" for run in (terms, check))
    print_row(name, f"{train.seconds:.1f} s", *ratios)


def main(data: Path) -> None:
    print_header("text", "`train`", "`terms`, and its ratio", "`check` with a glossary")
    marked = records(data, "terms.en-cs")[:1000]
    with unpacked(data, EUROPARL, lines=2000) as files:
        tensorgram(files, *RAW)  # compiles the kernels
        for path, lines in zip((files.source, files.target), sides(marked), strict=True):
            path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
        glossary = files.source.with_name("glossary.tsv")
        entries = "".join(f"{s}\t{t}\n" for record in marked for s, t in record["terms"])
        glossary.write_text(f"en\tcs\n{entries}", encoding="utf-8")
        for encoder in ("none", "minilm"):
            keys = "data.pair=en-cs", f"encoder={encoder}"
            row(f"1,000 pairs of abstracts, `encoder={encoder}`", files, keys, glossary)
    with unpacked(data, EUROPARL) as files:
        row("20,000 pairs of Europarl", files, ("data.pair=en-fr",))


if __name__ == "__main__":
    main(data_folder(__doc__))
