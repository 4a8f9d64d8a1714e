"""BLEU, WER, time and memory of the GIATI systems on Europarl, beside the phrase-based one."""

from benchmarks.processes import data_folder, print_header, print_row, tensorgram, unpacked
from benchmarks.translation import translate

EUROPARL = ("europarl/max20.fr.gz", "europarl/max20.en.gz")
SYSTEMS = ("phrase", "giati_word", "giati_phrase")


def main() -> None:
    data = data_folder(__doc__)
    *dev, test_source, test_target = (
        f"{part}.{side}={data / 'europarl' / part}.{language}"
        for part in ("dev", "test")
        for side, language in (("source", "fr"), ("target", "en"))
    )
    with unpacked(data, EUROPARL) as files:
        aligned = tensorgram(files)
        training = (f"alignments={aligned.folder}", *dev, test_source, test_target)
        # Training also compiles the kernels that decoding needs.
        trained = {name: translate(aligned, f"system={name}", *training) for name in SYSTEMS}
        decoded = {
            name: translate(aligned, f"model={run.folder}", test_source)
            for name, run in trained.items()
        }
        print_header(
            *("system", "dev BLEU", "test BLEU", "test WER", "training, s", "training, GiB"),
            *("decoding, s", "share of phrase's", "decoding, GiB"),
        )
        for name in SYSTEMS:
            whole, decoding = trained[name], decoded[name]
            print_row(
                name,
                *(f"{whole.metrics[score]:.2f}" for score in ("dev_bleu", "bleu", "wer")),
                f"{whole.seconds:.1f}",
                f"{whole.gibibytes:.2f}",
                f"{decoding.seconds:.1f}",
                f"{decoding.seconds / decoded['phrase'].seconds:.2f}",
                f"{decoding.gibibytes:.2f}",
            )


if __name__ == "__main__":
    main()
