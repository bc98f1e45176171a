"""What a scan looks for: the usual typologies, or the user's own rules."""

import json
import os
import tomllib
from collections.abc import Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from agis_core.errors import InputError
from agis_core.graph import overwrites
from agis_core.json_text import with_unique_keys
from agis_core.query.conditions.grammar import column_text
from agis_core.query.option import Option, declared, refuse_unknown
from agis_core.query.options import PatternOptions
from agis_core.query.query import PatternArgument, Query

MOST_RULES, MOST_FILE_BYTES, LONGEST_NAME = 100, 1 << 20, 60
NEARLY = Decimal("0.9")  # of what was received, or of the limit

Written = Mapping[str, Any]  # a rule as a file has it


class RuleOptions(PatternOptions, total=False):
    """They replace the scan's, but its conditions and columns are added to the scan's."""

    pattern: PatternArgument
    name: Annotated[str | None, Option("Left out, its pattern.")]
    weight: Annotated[float, Option("It multiplies its matches' scores.", 1.0, above=0, most=1000)]


_OPTIONS, _OF_A_QUERY = declared(RuleOptions), declared(PatternOptions)


class Rule(NamedTuple):
    name: str
    query: Query
    weight: float


def rule_of(written: Written, options: Mapping[str, Any]) -> Rule:
    """Its options replace the scan's, but its conditions and columns are added to the scan's."""
    own = {key: written[key] for key in _OF_A_QUERY if key in written}
    own["where"] = [*options.get("where", ()), *own.get("where", ())]
    own["let"] = {**options.get("let", {}), **own.get("let", {})}
    query = Query(written["pattern"], **{"seed": 0, **options, **own})
    return Rule(written["name"], query, written.get("weight", 1.0))


def typologies(amount: str | None, threshold: float) -> list[Written]:
    """As rules, for the matcher. Those that compare amounts need a column of them."""
    shapes: list[Written] = [
        {"name": "ring", "pattern": "ring-3..12"},
        {"name": "fan-in", "pattern": "fan-in-3+"},
        {"name": "fan-out", "pattern": "fan-out-3+"},
        {"name": "scatter-gather", "pattern": "scatter-gather-3+"},
        {"name": "gather-scatter", "pattern": "gather-scatter-3+"},
    ]
    if amount is None:
        return shapes
    column, limit = column_text(amount), Decimal(str(threshold))
    passed_on = [f"next.{column} between {NEARLY} * prev.{column} and prev.{column}"]
    just_under = [f"{column} >= {NEARLY * limit:f}", f"{column} < {limit:f}"]
    repeated = {"pattern": "a->b a->b a->b", "per": "payments"}
    return [
        *shapes,
        {"name": "chain", "pattern": "a->b->c->d", "where": passed_on},
        {"name": "structuring", **repeated, "where": just_under},
        {"name": "smurfing", "pattern": "fan-in-3+", "where": just_under, "weight": 2.0},
    ]


def read_rules(rules: Any) -> Any:
    return read_list(rules, "rule", "rules")


def read_list(given: Any, key: str, plural: str) -> Any:
    """If it names a TOML or JSON file, the list that the file has under a key."""
    if not isinstance(given, str | os.PathLike):
        return given
    path = Path(given)
    try:
        with path.open(encoding="utf-8-sig") as file:
            text = file.read(MOST_FILE_BYTES + 1)
        if len(text) > MOST_FILE_BYTES:
            raise ValueError("it is over 1 MiB")
        if path.suffix.lower() == ".json":
            found = json.loads(text, object_pairs_hook=with_unique_keys)
        else:
            found = tomllib.loads(text)
    except OSError as error:
        raise InputError(f"Cannot read the {plural} in {path} ({error.strerror}).") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a TOML or JSON file of {plural}: {error}.") from error
    overwrites.reading([path])
    if isinstance(found, dict) and found.keys() != {key}:
        raise InputError(f"{path} must hold {plural} and nothing else; begin each with [[{key}]].")
    return found[key] if isinstance(found, dict) else found


def checked_rules(rules: Any) -> list[Written]:
    """As plain values, each with a name of its own. A bare pattern is a rule too."""
    if isinstance(rules, str) or not isinstance(rules, Sequence) or not rules:
        raise InputError("The rules must be a list of at least one; begin each with [[rule]].")
    if len(rules) > MOST_RULES:
        raise InputError(f"There are {len(rules):,} rules; keep them to {MOST_RULES}.")
    checked: dict[str, Written] = {}
    for number, given in enumerate(rules, 1):
        try:
            rule = _checked({"pattern": given} if isinstance(given, str) else given)
        except InputError as error:
            raise InputError(f"Rule {number}: {error}") from None
        if checked.setdefault(rule["name"], rule) is not rule:
            raise InputError(f"Two rules are named {rule['name']!r}; give each its own name.")
    return list(checked.values())


def _checked(given: object) -> Written:
    if not isinstance(given, Mapping) or not isinstance(given.get("pattern"), str):
        raise InputError('It needs a pattern, as in pattern = "ring-3..5".')
    refuse_unknown(_OPTIONS, given, "It")
    stated = {key: value for key, value in given.items() if value is not None}
    rule = {key: _OPTIONS[key].checked(stated.get(key)) for key in _OPTIONS if key in stated}
    name = rule.setdefault("name", " ".join(rule["pattern"].split())[:LONGEST_NAME])
    if not 0 < len(name) <= LONGEST_NAME or not name.isprintable():
        raise InputError(f"Its name must be one line of 1 to {LONGEST_NAME} characters.")
    rule |= {"weight": rule.get("weight", 1.0), "where": list(rule.get("where", ()))}
    if "at" in rule:
        rule["at"] = dict(Query(rule["pattern"], seed=0, at=rule["at"]).at)
    return rule


Rules = Annotated[
    Sequence[RuleOptions] | None,
    Option(
        "Your own rules: a list, or a TOML or JSON file. Left out, the usual typologies.",
        metavar="FILE",
        check=checked_rules,
        read=read_rules,
    ),
]
