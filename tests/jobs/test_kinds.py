"""The registry: what it shows of each kind, and what released versions stored."""

import inspect
import subprocess
import sys

import pytest

import agis_core
from agis_core.jobs.kinds import KINDS
from agis_core.jobs.steps import step_of

# As ebb9e14 wrote them to Redis.
STORED = {
    "matches": {
        "options": {"within": "1d", "seed": 7},
        "pattern": "ring-3",
        "limit": None,
        "sample": 5,
    },
    "features": {"options": {"per": "payments"}, "patterns": [], "by": "payment", "amount": None},
    "scan": {
        "options": {"where": ["amount > 1"]},
        "rules": [{"pattern": "ring-3", "ties": True, "name": "it", "weight": 1.0, "where": []}],
        "amount": None,
        "threshold": 10000.0,
        "limit": 3,
        "effort": 1.0,
    },
}


@pytest.mark.parametrize("kind", STORED)
def test_a_stored_table_and_its_tasks_are_read_as_they_were_written(kind):
    stored = {"asked": STORED[kind], "format": "csv"}
    question = KINDS[kind].from_dict(stored)
    if kind == "scan":  # it has gained two options
        stored["asked"] = STORED[kind] | {"around": (), "since": None}
    assert question.to_dict() == stored
    (phase,) = question.first_round()
    task = {"stint": "parts", "kind": kind, **stored}
    assert phase.to_dict() == task and step_of(task) == phase


@pytest.mark.parametrize("kind", KINDS)
def test_the_librarys_function_shows_every_option_with_its_default(kind):
    shown = inspect.signature(getattr(agis_core, kind)).parameters
    for name, option in KINDS[kind].takes.items():
        assert shown[name].default == (
            inspect.Parameter.empty if option.default is ... else option.default
        )


def test_an_unknown_keyword_is_a_type_error_as_in_any_function():
    with pytest.raises(TypeError, match="no option 'witin'") as raised:
        agis_core.count(agis_core.open_graph([(1, 2)]), "a->b", witin="1d")
    assert isinstance(raised.value, agis_core.InputError)


def test_asking_needs_neither_numba_nor_arrow():
    script = """
import sys
import agis_services.aggregator.service, agis_services.api.service
from agis_core.jobs.kinds import KINDS
for kind in KINDS.values():
    kind.of(kind.example).first_round()
sys.exit(" ".join({"numba", "pyarrow"} & sys.modules.keys()) or None)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
