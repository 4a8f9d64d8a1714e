import numpy as np
import pytest

from tensorgram import TensorgramError
from tensorgram.filtering.judged import judged_pairs
from tensorgram.filtering.refitting import area_under_roc, corrected, refit


@pytest.mark.parametrize(
    "text",
    [
        "un chat, noir\ta cat\tgood\nun chien\tthe end\tbad\n",
        'verdict,French,English\r\nGood,"un chat, noir",a cat\r\n BAD ,un chien,the end\r\n',
        "My verdicts;;;\nid;fr;en;ok\n1;un chat, noir;a cat;good\n2;un chien;the end;bad\n\n",
        "un chat, noir ||| a cat ||| good\nun chien ||| the end ||| bad\n",
        '{"target": "a cat", "source": "un chat, noir", "label": "good"}\n'
        '{"source": "un chien", "target": "the end", "label": "bad"}\n',
        "\ufeffline\tscore\treasons\tsource\ttarget\tmine\n"
        "1\t0.4\tmisaligned, wrong language\tun chat, noir\ta cat\tgood\n"
        "2\t0.3\tpartial\tpas vu\tnot judged\n3\t0.1\tcopy\tun chien\tthe end\tbad\n",
    ],
)
def test_verdicts_are_read_in_any_layout(text, tmp_path):
    (tmp_path / "judged").write_bytes(text.encode())
    expected = [("un chat, noir", "a cat", True), ("un chien", "the end", False)]
    assert judged_pairs(tmp_path / "judged") == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [("a\tb\n", "column of verdicts"), ("", "column"), ("a\tb\tgood\nc\td\tgodo\n", "Row 2.*godo")],
)
def test_a_file_without_clear_verdicts_is_refused(text, message, tmp_path):
    (tmp_path / "judged").write_text(text)
    with pytest.raises(TensorgramError, match=message):
        judged_pairs(tmp_path / "judged")


def test_the_area_is_the_share_of_rightly_ordered_pairs():
    good, bad = np.random.default_rng(0).integers(0, 6, (2, 50)).astype(float)
    assert area_under_roc(good, bad) == pytest.approx((np.sign(good[:, None] - bad).mean() + 1) / 2)


def test_a_refit_recovers_the_rule_that_made_the_verdicts():
    random = np.random.default_rng(0)
    logits, cues = random.normal(size=3000), random.normal(size=(3000, 3))
    true = logits + 1 + 2 * cues[:, 0]
    weights, fit = refit(logits, cues, true > random.logistic(size=3000))
    assert fit.is_used and np.abs(corrected(logits, cues, weights) - true).mean() < 0.3


def test_a_refit_that_gains_nothing_is_not_used():
    random = np.random.default_rng(1)
    logits, cues = 3 * random.normal(size=200), random.normal(size=(200, 50))
    weights, fit = refit(logits, cues, logits > random.logistic(size=200))
    assert not fit.is_used and not weights.any() and "no gain" in str(fit)
