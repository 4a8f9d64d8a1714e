"""`tensorgram symmetrize`."""

from tensorgram.alignments.export import LINKS
from tensorgram.alignments.formats import read_links
from tensorgram.alignments.symmetrizing import symmetrize
from tensorgram.cli.job import Job, Outcome
from tensorgram.cli.output import copy_to_output
from tensorgram.cli.pipeline_config import SymmetrizeConfig
from tensorgram.errors import TensorgramError
from tensorgram.staging import staged_files


def writes(config: SymmetrizeConfig) -> list[str]:
    return [LINKS]


def run(config: SymmetrizeConfig, job: Job) -> Outcome:
    reverse = read_links(config.reverse) if config.reverse else None
    joined = symmetrize(read_links(config.links), reverse, method=config.method, swap=config.swap)
    pairs = count = 0
    with staged_files(job.folder) as create, job.progress.task("Joining", None, "line") as advance:
        file = create(LINKS)
        for links in joined:
            file.write(b" ".join(b"%d-%d" % link for link in links) + b"\n")
            pairs, count = pairs + 1, count + len(links)
            advance(1)
        if pairs == 0:
            raise TensorgramError(f"{config.links} is empty. Give a line of links for each pair.")
    copy_to_output(job.folder / LINKS, config.output)
    summary = f"Wrote {count:,} links of {pairs:,} pairs to {job.folder / LINKS}"
    return Outcome({"pairs": pairs, "links": count}, [summary])
