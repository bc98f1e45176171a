"""Open widths as `tests/reference.py` has them: the widest fixed pattern that fits a centre."""

from tests import reference
from tests.reference import Rule, Shape

WIDTHS = {
    "fan-in": ("hub",),
    "fan-out": ("hub",),
    "scatter-gather": ("s", "t"),
    "gather-scatter": ("hub",),
}
ARMS = {
    "fan-in": [[("x", "hub")]],
    "fan-out": [[("hub", "x")]],
    "scatter-gather": [[("s", "x"), ("x", "t")]],
    "gather-scatter": [[("x", "hub")], [("hub", "y")]],
}


def rule_of(arcs, within=None, order=None, ties=False):
    return Rule([(*arc, True) for arc in arcs], Shape(arcs=arcs), within, order, ties)


def widest(payments, family, **options):
    """By centre."""
    found, centre = {}, WIDTHS[family]
    for width in range(1, 7):
        arcs = [
            tuple(end if end in centre else f"{end}{at}" for end in arc)
            for at in range(width)
            for arm in ARMS[family]
            for arc in arm
        ]
        if not (centres := reference.centres(payments, rule_of(arcs, **options), centre)):
            break
        found |= dict.fromkeys(centres, width)
    return found


def arms_of(payments, family, order=None, ties=False):
    """Each arm's centre, other account and payments."""
    for arcs in ARMS[family]:
        for accounts, places in reference.assignments(payments, rule_of(arcs, None, order, ties)):
            centre = tuple(accounts[name] for name in WIDTHS[family])
            yield centre, accounts.get("x", accounts.get("y")), places
