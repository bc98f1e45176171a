"""Loaded by Schemathesis. Random text names no graph, pattern or job, so left alone its requests
would all stop at the first check."""

import os
import zlib
from contextlib import suppress

import schemathesis

LONGEST_WAIT = 0.05
FRESH_WAIT = 10
REAL = {
    "graph": ["payments", "hub"],
    "pattern": ["triangle", "a->b:merchant<-c", "a-b-c, !a-c"],
    "method": ["auto", "sample", "exact", "paper", "uniform"],
    "size": [3, 4],
}


@schemathesis.hook
def before_call(context, case, kwargs):
    case.body = made_real(case.body)
    if "id" in case.path_parameters and lot(case.path_parameters["id"]) % 2:
        case.path_parameters["id"] = os.environ["REAL_JOB"]
    if case.path.startswith("/v1/graphs/") and lot(case.path_parameters.get("name")) % 4:
        case.path_parameters["name"] = "payments"
    if case.path in ("/v1/results", "/v1/alerts"):  # every other route's wait ends with its work
        with suppress(ValueError):
            if float(str(case.query.get("wait"))) > LONGEST_WAIT:
                case.query["wait"] = LONGEST_WAIT
    if case.path.endswith("/count"):  # 503 is the right reply to a wait too short for an answer
        with suppress(ValueError):
            if 0 < float(str(case.query.get("wait"))) < FRESH_WAIT:
                case.query["wait"] = FRESH_WAIT


def made_real(value):
    """A body in which most of the well-typed names stand for something."""
    if isinstance(value, list):
        return [made_real(item) for item in value]
    if not isinstance(value, dict):
        return value
    real = {key: made_real(item) for key, item in value.items()}
    for key in REAL.keys() & value.keys():
        is_made_up = type(value[key]) is type(REAL[key][0]) and value[key] not in REAL[key]
        if is_made_up and (draw := lot((key, value))) % 8:
            real[key] = REAL[key][draw // 8 % len(REAL[key])]
    return real


def lot(value):
    """A number that looks random, but is the same in every run."""
    return zlib.crc32(ascii(value).encode())
