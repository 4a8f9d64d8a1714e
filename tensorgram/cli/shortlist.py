"""`tensorgram shortlist`."""

from tensorgram.alignments.shortlist import write_shortlist
from tensorgram.cli.job import Job, Outcome
from tensorgram.cli.output import copy_to_output
from tensorgram.cli.pipeline_config import ShortlistConfig
from tensorgram.staging import staged_files

SHORTLIST = "lex.s2t"


def writes(config: ShortlistConfig) -> list[str]:
    return [SHORTLIST]


def run(config: ShortlistConfig, job: Job) -> Outcome:
    paths = config.links, config.source, config.target
    with staged_files(job.folder) as create:
        found = write_shortlist(paths, config.top, create(SHORTLIST))
    copy_to_output(job.folder / SHORTLIST, config.output)
    tokens = len({each.source for each in found})
    summary = f"Wrote {len(found):,} translations of {tokens:,} tokens to {job.folder / SHORTLIST}"
    return Outcome({"tokens": tokens, "translations": len(found)}, [summary])
