import math

import pytest

from analysis.reproduction.claims import Claim, about, above, below, between, printed


@pytest.mark.parametrize(
    ("paper", "agreeing", "differing"),
    [
        (printed("6.0"), 5.97, 5.94),
        (printed("3,060"), 3060, 3061),
        (printed("0.46", "%"), 0.00462, 0.0466),
        (about(4), 4.9, 5.1),
        (between(1, 3, "%"), 0.03, 0.009),
        (above(50, "%").reading("most"), 0.51, 0.5),
        (below(2), 1, 2),
    ],
)
def test_when_a_claim_agrees(paper, agreeing, differing):
    assert Claim("", paper, agreeing).verdict == "agrees"
    assert Claim("", paper, differing).verdict == "differs"
    assert Claim("", paper, math.nan).verdict == "not comparable"
    assert Claim("", paper, agreeing, stand_in=True).verdict == "not comparable"
