"""The limits that the OpenAPI spec shows are the ones that the queries enforce."""

import math

import pytest

from agis_core.errors import InputError
from agis_services.api.schemas import REQUESTS

CountRequest, CensusRequest = REQUESTS["count"], REQUESTS["census"]
BODIES = {CountRequest: {"pattern": "triangle", "method": "paper"}, CensusRequest: {"size": 3}}


def ask(model, field, value):
    return model(graph="payments", **BODIES[model] | {field: value}).question()


@pytest.mark.parametrize(
    ("model", "field"),
    [(CountRequest, field) for field in ("epsilon", "delta", "beta")]
    + [(CensusRequest, field) for field in ("epsilon", "delta", "total_error")],
)
def test_a_number_is_taken_up_to_its_bounds_and_no_further(model, field):
    shown = model.model_json_schema()["properties"][field]
    most = shown.get("maximum") or math.nextafter(shown["exclusiveMaximum"], 0)
    for bound, outwards in ((shown["minimum"], -math.inf), (most, math.inf)):
        ask(model, field, bound)
        with pytest.raises(InputError):
            ask(model, field, math.nextafter(bound, outwards))


@pytest.mark.parametrize(
    ("model", "field", "other"), [(CountRequest, "method", "guess"), (CensusRequest, "size", 6)]
)
def test_the_choices_are_taken_and_a_refusal_lists_them(model, field, other):
    choices = model.model_json_schema()["properties"][field]["enum"]
    with pytest.raises(InputError) as refusal:
        ask(model, field, other)
    for choice in choices:
        ask(model, field, choice)
        assert str(choice) in str(refusal.value)
