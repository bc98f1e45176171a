"""Write docs/options.md from the declarations: `make options`."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from agis_core.jobs.kinds import KINDS
from agis_core.live.watch import FRESH_COUNT_OPTIONS, WATCH_OPTIONS
from agis_core.query.option import declared
from agis_core.query.options import (
    CheckOptions,
    EstimateOptions,
    PatternOptions,
    StandingOptions,
    TableJobOptions,
)
from agis_core.query.query import PatternArgument
from agis_core.scan.rules import RuleOptions

PAGE = Path(__file__).parent.parent / "docs" / "options.md"
HEAD = """# Options

Each option is a keyword of the library and the client, a field of the API, and a flag: `missing_ok`
is `--missing-ok`. Repeat a flag to give a list or a mapping. A true-or-false flag takes
no value, so `baseline=5` is `--copies 5`; and `last_days` is `--last`. What does not take an option
refuses it. `make options` writes this page from the code.
"""
SHARED = {"What a match is": declared(PatternOptions), "How to count": declared(EstimateOptions)}
SECTIONS = {
    **{kind: question.takes for kind, question in KINDS.items()},
    "A scan's rule": declared(RuleOptions),
    "A watch": WATCH_OPTIONS,
    "A fresh count": FRESH_COUNT_OPTIONS,
    "A check": declared(CheckOptions),
    "A standing count": declared(StandingOptions, pattern=PatternArgument),
    "A job on the pipeline": declared(TableJobOptions),
}
WORDS = {
    bool: "true or false",
    int: "whole number",
    float: "number",
    str: "text",
    Sequence: "list",
    Mapping: "mapping",
}


def row(option):
    kinds = option.types.keys() - ({int} if float in option.types else set())
    types = [word for kind, word in WORDS.items() if kind in kinds]
    values = option.limits.replace("'", "`") if option.choices else ", or ".join(types)
    if option.bounds:
        values += f"; {'' if option.types.keys() & {int, float} else 'length '}{option.limits}"
    if option.most_on_server:
        values += f"; on the pipeline at most {option.most_on_server}"
    default = {None: "", (): "", ...: "required"}.get(option.default, f"`{option.default}`")
    return f"| `{option.name}` | {default} | {values} | {option.help} |\n"


def section(title, options, groups):
    own, taken = dict(options), []
    for name, group in groups.items():
        if group.items() <= options.items():
            taken.append(f"[{name.lower()}](#{name.lower().replace(' ', '-')})")
            own = {key: option for key, option in own.items() if key not in group}
    also = f"The options for {' and '.join(taken)}, and:\n\n" if taken else ""
    head = "| option | default | values | meaning |\n|---|---|---|---|\n"
    return f"\n## {title}\n\n{also}{head}{''.join(map(row, own.values()))}"


def page():
    shared = [section(title, options, {}) for title, options in SHARED.items()]
    return HEAD + "".join([*shared, *(section(*each, SHARED) for each in SECTIONS.items())])


if __name__ == "__main__":
    PAGE.write_text(page())
