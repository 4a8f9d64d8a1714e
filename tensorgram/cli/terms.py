"""`tensorgram terms`."""

from tensorgram.alignments.export import SKIPPED
from tensorgram.alignments.tables import write_skipped
from tensorgram.cli.job import Job, Outcome
from tensorgram.cli.review_config import TermsConfig
from tensorgram.staging import staged_files
from tensorgram.terms.files import tbx_of, write_terms_table
from tensorgram.terms.interface import terms_in

TABLE, TBX = "terms.tsv", "terms.tbx"


def writes(config: TermsConfig) -> list[str]:
    return [TABLE, TBX, SKIPPED]


def run(config: TermsConfig, job: Job) -> Outcome:
    terms, text, skipped = terms_in(
        job.text(config.data), config.terms, config.top, config.model, config.options(), job.context
    )
    translated = sum(bool(term.target) for term in terms)
    with staged_files(job.folder) as create:
        write_terms_table(create(TABLE), terms)
        write_skipped(create(SKIPPED), skipped, text.ids)
        if translated:  # TBX has no form for an empty termbase
            create(TBX).write(tbx_of(terms, text.languages))
    of_given = f" of the {len(terms):,} given" if config.terms else ""
    summary = [f"Translated {translated:,}{of_given} terms from {len(text.pairs):,} pairs."]
    if not terms:
        summary.append("No term recurs in so little text. Name some with terms=FILE.")
    if skipped:
        summary.append(f"Skipped {len(skipped):,} pairs, listed in {job.folder / SKIPPED}")
    summary.append(f"Terms: {job.folder / TABLE}")
    if translated:
        unnamed = "" if all(text.languages) else "  (to name its languages, add data.pair=en-fr)"
        summary.append(f"TBX:   {job.folder / TBX}{unnamed}")
    counts = {"pairs": len(text.pairs) - len(skipped), "skipped": len(skipped)}
    return Outcome(counts | {"terms": len(terms), "translated": translated}, summary).about(text)
