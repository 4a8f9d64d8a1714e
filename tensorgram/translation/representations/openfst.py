"""Acceptors to and from OpenFst in bulk, through its binary formats."""

import struct

import numpy as np
import pynini
import pywrapfst

from tensorgram.translation.representations.network import ARC, EPSILON, Acceptor

_MAGIC, _VECTOR_VERSION, _EXPANDED_AND_MUTABLE = 2125659606, 2, 3
#: Of a header: version, flags, properties, start, states, arcs.
_COUNTS = struct.Struct("<iiQqqq")
_CONST_STATE = np.dtype([("final", "<f4"), ("first", "<u4"), ("counts", "<u4", 3)])


def to_fst(acceptor: Acceptor) -> pynini.Fst:
    """A state is 3 words of 32 bits, its final cost and its count of arcs, and then its arcs."""
    states, arcs = len(acceptor.finals), len(acceptor.arcs)
    body = np.zeros(3 * states + 4 * arcs, "<i4")
    starts = 3 * np.arange(states) + 4 * acceptor.offsets[:-1]
    body[starts], body[starts + 1] = acceptor.finals.view(np.int32), np.diff(acceptor.offsets)
    in_arc = np.ones(len(body), np.bool_)
    in_arc[starts] = in_arc[starts + 1] = in_arc[starts + 2] = False
    body[in_arc] = acceptor.arcs.view("<i4")
    counts = _COUNTS.pack(_VECTOR_VERSION, 0, _EXPANDED_AND_MUTABLE, acceptor.start, states, arcs)
    return pynini.Fst.read_from_string(_names(b"vector") + counts + body.tobytes())


def from_fst(fst: pynini.Fst) -> Acceptor:
    """The `const` format ends in an array of states and one of arcs."""
    data = pywrapfst.convert(fst, "const").write_to_string()
    start, state_count, arc_count = _COUNTS.unpack_from(data, len(_names(b"const")))[3:]
    first_arc = len(data) - arc_count * ARC.itemsize
    first_state = first_arc - state_count * _CONST_STATE.itemsize
    states = np.frombuffer(data, _CONST_STATE, state_count, first_state)
    offsets = np.append(states["first"].astype(np.int64), arc_count)
    arcs = np.frombuffer(data, ARC, arc_count, first_arc).copy()
    return Acceptor(start, offsets, arcs, states["final"].copy())


def read_path(path: pynini.Fst) -> tuple[list[int], float]:
    """The words and the score of an automaton with one path."""
    words, cost, state = [], 0.0, path.start()
    while path.num_arcs(state):
        arc = next(iter(path.arcs(state)))
        words += [arc.ilabel - 1] if arc.ilabel != EPSILON else []
        cost, state = cost + float(arc.weight), arc.nextstate
    return words, -cost - float(path.final(state))


def _names(fst_type: bytes) -> bytes:
    """How a header starts."""
    names = (struct.pack("<i", len(name)) + name for name in (fst_type, b"standard"))
    return struct.pack("<i", _MAGIC) + b"".join(names)
