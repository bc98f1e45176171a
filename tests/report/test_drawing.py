"""Drawings of cases of any shape."""

import random
import re
from decimal import Decimal
from itertools import combinations, product
from xml.etree import ElementTree

import pytest

from agis_core.report.drawing import drawing
from agis_core.report.values import Payment, short_money


@pytest.mark.parametrize("seed", range(40))
def test_no_account_hides_another_and_every_payment_is_accounted_for(seed):
    rng = random.Random(seed)
    size, width = rng.choice([1, 2, 4, 8, 20, 60, 150]), rng.choice([1, 8, 42])
    names = [f"{n:x}".center(width, "0") + "x" * (n % 3) for n in range(size)]
    payments = [
        Payment(rng.choice(names), rng.choice(names), Decimal(at), None, 0)
        for at in range(rng.randint(1, 3 * size))
    ]
    picture = ElementTree.fromstring(f"<div>{drawing(payments)}</div>")
    boxes = [
        [float(box.get(key)) for key in ("x", "y", "width")] for box in picture.iterfind(".//rect")
    ]
    for (x, y, width), (other_x, other_y, _) in combinations(sorted(boxes), 2):
        assert x + width < other_x or abs(y - other_y) > 24
    counts = re.findall(r"(\d+) payment", " ".join(picture.itertext()))  # on arrows, and left out
    assert sum(map(int, counts)) == len(payments)


def test_a_tangle_is_drawn_in_columns_and_without_amounts():
    hops = [*product("abcdefgh", "ijklmno"), ("o", "p"), ("a", "p")]
    payments = [Payment(*hop, Decimal(500), None, 0) for hop in hops]
    picture = ElementTree.fromstring(f"<div>{drawing(payments)}</div>")
    accounts = picture.iterfind(".//g[@class='account']/text")
    places = {each.text: float(each.get("x")) for each in accounts}
    assert all(places[payer] < places[payee] for payer, payee in hops)
    assert not picture.findall("svg/text") and "no amount on 58 arrows" in picture.find("p").text


@pytest.mark.parametrize(
    ("amount", "label"),
    [
        ("9999.99", "9,999.99"),
        ("9999.999999999", "≈9,999"),
        ("-19999999.99", "≈-19.99M"),
        ("20000000", "20M"),
        ("1e-18", "1e-18"),
        ("9" * 78, "≈9.999e77"),
    ],
)
def test_a_label_never_rounds_up_and_marks_what_it_drops(amount, label):
    assert short_money(Decimal(amount)) == label
