"""`tensorgram align stream=true`: answer each line of standard input as it arrives."""

import sys
from collections import deque
from collections.abc import Iterator

from tensorgram.aligning.applying import ReadyModel
from tensorgram.aligning.text import Text
from tensorgram.alignments.alignment import Alignment, json_record, json_text
from tensorgram.cli.job import Job, Outcome
from tensorgram.cli.output import write_to_stdout
from tensorgram.corpus.corpus import Sentence
from tensorgram.corpus.requests import Request, arriving_requests
from tensorgram.errors import TensorgramError


def answer_lines(model: ReadyModel, text: Text, jsonl: bool, job: Job) -> Outcome:
    if sys.stdin is None:
        raise TensorgramError("stream=true reads standard input, which is closed.")
    data = text.data
    waiting: deque[Request] = deque()

    def batches() -> Iterator[list[tuple[Sentence, Sentence]]]:
        job.progress.note(
            "Ready for lines of 'source ||| target', or with a tab between the sides."
        )
        for requests in arriving_requests(sys.stdin.buffer, data, with_records=jsonl):
            waiting.extend(requests)
            yield [(each.source, each.target) for each in requests]

    model.warm_up()
    lines = skipped = 0
    for found in model.stream(text, batches(), job.progress):
        answers = []
        for alignment in found:
            request, problem = waiting.popleft(), None
            lines += 1
            if not alignment.source:
                skipped += 1
                problem = (
                    request.problem or f"a side is empty, or has over {data.max_length} tokens"
                )
                job.progress.note(f"Line {lines:,} gets an empty answer: {problem}.")
            answers.append(_record(request, alignment, problem) if jsonl else str(alignment))
        if not write_to_stdout(f"{line}\n".encode(errors="replace") for line in answers):
            break
    summary = f"Answered {lines:,} lines, {skipped:,} of them with an empty one."
    return Outcome({"pairs": lines - skipped, "skipped": skipped}, [summary])


def _record(request: Request, alignment: Alignment, problem: str | None) -> str:
    error = {"error": problem} if problem else {}
    return json_text(request.echoed | json_record(alignment) | error)
