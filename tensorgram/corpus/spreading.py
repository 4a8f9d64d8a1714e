"""Tokenise one side of a long text in child processes, since threads of Python take turns."""

import json
import subprocess
import sys
from itertools import pairwise
from typing import IO

from tensorgram.children import start_child, stop_child
from tensorgram.corpus.tokenising import Tokeniser

#: The children start after the first so many bytes, and get work after the second so many. Till
#: then they load, and a short text never needs them.
START_BYTES, WORK_BYTES = 2 << 20, 4 << 20
_MOST_CHILDREN = 8  # for one side; each takes about 100 MiB
_HEAD = 8  # bytes, which give a message's size


class SpreadTokeniser:
    """Gives exactly what its tokeniser gives. Close it afterwards."""

    def __init__(self, tokeniser: Tokeniser, threads: int) -> None:
        """Half of the `threads` are this side's. With a single one, no process is started."""
        self._tokeniser, self._wanted = tokeniser, min(threads // 2, _MOST_CHILDREN)
        self._children: list[subprocess.Popen[bytes]] = []
        self._bytes = 0

    def block(self, block: bytes) -> bytes:
        self._bytes += len(block)
        if self._wanted and self._bytes > START_BYTES:
            arguments = json.dumps(self._tokeniser.arguments)
            started = (start_child(__name__, arguments) for _ in range(self._wanted))
            self._children, self._wanted = list(filter(None, started)), 0
        if self._children and self._bytes > WORK_BYTES:
            try:
                return self._by_children(block)
            except (OSError, EOFError):
                self.close()
        return self._tokeniser.block(block)

    def _by_children(self, block: bytes) -> bytes:
        count = len(self._children)
        cuts = [block.find(b"\n", len(block) * k // count) + 1 for k in range(1, count)]
        parts = pairwise([0, *(cut or len(block) for cut in cuts), len(block)])
        for child, (start, stop) in zip(self._children, parts, strict=True):
            _send(child.stdin, block[start:stop])
        return b"".join(_receive(child.stdout) for child in self._children)

    def close(self) -> None:
        while self._children:
            stop_child(self._children.pop())


def serve(argument: str) -> None:
    tokeniser = Tokeniser(*json.loads(argument))
    while True:  # until the parent closes the pipe
        _send(sys.stdout.buffer, tokeniser.block(_receive(sys.stdin.buffer)))


def _send(pipe: IO[bytes] | None, message: bytes) -> None:
    assert pipe is not None
    pipe.write(len(message).to_bytes(_HEAD, "little") + message)
    pipe.flush()


def _receive(pipe: IO[bytes] | None) -> bytes:
    assert pipe is not None
    head = pipe.read(_HEAD)
    size = int.from_bytes(head, "little")
    # Anything else that the child printed would be read as a size beyond all bounds.
    message = pipe.read(size) if size < 1 << 32 else b""
    if len(head) < _HEAD or len(message) < size:
        raise EOFError
    return message
