"""Alerts and fresh counts, as people read them."""

from agis_core.figures import counted
from agis_core.live.alert import Alert, FreshCount, Sighting
from agis_services.cli.terminal import print_json, print_records, say


def print_alert(alert: Alert, as_json: bool = False) -> None:
    if as_json:
        print_json(alert.to_dict())
        return
    payer, payee = list(alert.payment.values())[:2]
    which = f"payment {alert.sequence:,} of {alert.graph}," if alert.graph else "a payment"
    say(
        f"{alert.watch}: {which} from {payer} to {payee}{',' if alert.graph else ''} "
        f"completed {_number(alert)} {'match' if alert.matches == 1 else 'matches'}"
    )
    _print_examples(alert)
    if alert.score is not None:
        say(f"  score {alert.score:.1f}: {'; '.join(alert.reasons)}")
    if alert.held:
        say(f"  {counted(alert.held, 'alert')} held back since the last")


def print_fresh(pattern: str, count: FreshCount, as_json: bool) -> None:
    if as_json:
        print_json({"pattern": pattern} | count.to_dict())
        return
    how = "its limit of work was reached" if count.at_least else "exact"
    say(f"{pattern}: {_number(count)} ({how}), up to payment {count.sequence:,}")
    _print_examples(count)


def _number(found: Sighting) -> str:
    return f"{'at least ' * found.at_least}{found.matches:,}"


def _print_examples(found: Sighting) -> None:
    for line in found.notes:
        say(f"  {line}")
    for example in found.examples:
        say("  " + " ".join(f"{name}={id_}" for name, id_ in example["accounts"].items()))
        if payments := example["payments"]:
            print_records(payments, indent=4)
        if more := example.get("arms_left_out"):
            say(f"    and {more:,} more")
