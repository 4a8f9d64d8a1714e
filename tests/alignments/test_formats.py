from itertools import islice

import pytest

from tensorgram.alignments.formats import read_gold, read_links
from tensorgram.errors import TensorgramError


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "links").write_bytes(text.encode(encoding))
        return tmp_path / "links"

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "0-0 1?2\n\n2-1\n",
        "0-0  1p2 0-0 \r\n\r\n2-1",
        "0-0\t1?2\n\n2-1\n\n\n",
        "0-0:0.9 1?2:1e-3\n\n2-1:1\n",
        "a b\tc d e\t0-0 1?2\n\na b c\td e\t2-1\t\n",
        "en\tfr\tlinks\r\na b\tc d e\t0-0 1?2\r\n\t\t\r\na b c\td e\t2-1\r\n\t\t\r\n",
        "7\ta b\tc d e\t0-0 1?2\n8\tf\tg\t\n9\ta b c\td e\t2-1\n",
        "a b ||| c d e ||| 0-0 1?2\nf ||| g |||\na b c ||| d e ||| 2-1\n",
        "0001 1 1 S\n0001 2 3 P\n0003 3 2 S\n",
        "\n3 3 2\n1 1 1 S 0.9\n1 2 3 P 1\n1 0 4 S\n",
    ],
)
def test_every_spelling_gives_the_same_gold(saved, text, encoding):
    assert read_gold(saved(text, encoding)) == [
        ({(0, 0)}, {(0, 0), (1, 2)}),
        (set(), set()),
        ({(2, 1)}, {(2, 1)}),
    ]


def test_empty_lines_of_links_are_pairs(saved):
    assert [pair.sure for pair in read_links(saved("\n0-1\n\n"))] == [set(), {(0, 1)}, set()]


def test_reading_stops_at_the_limit(saved):
    assert len(list(islice(read_links(saved("0-0\n1-1\nnot links\n")), 2))) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0-0\n0-1 house\n", "line 2: 'house' is not a link"),
        ("0-0:high\n", "line 1: '0-0:high' is not a link"),
        ("a\tb\t0-0\n0-0\n", "line 2 lacks the source"),
        ("1 1 1 S\n0-0\n", "line 2 is not in the NAACL"),
        ("0 1 1 S\n", "line 1 is not in the NAACL"),
        ("999999999 1 1 S\n", "line 1 is not in the NAACL"),
        ("", "no sure links"),
        ("0?0\n", "no sure links"),
    ],
)
def test_bad_gold_is_refused(saved, text, message):
    with pytest.raises(TensorgramError, match=message):
        read_gold(saved(text))


def test_the_two_hansards_gold_files_agree(data_folder):
    gold = read_gold(data_folder / "hansards" / "test.naacl")
    assert gold == read_gold(data_folder / "hansards" / "test.gold")
    assert (len(gold), sum(len(pair.sure) for pair in gold)) == (447, 4038)
