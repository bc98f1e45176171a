from contextlib import suppress

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agis_workers.shared.messages import WIRE_VERSION, MalformedMessageError, Report

REPORT = Report(
    task="t", job="j", place=0, fingerprint="f", outcome="done", partials=[[1e-300, 0.1 + 0.2]]
)


def test_a_report_keeps_every_bit():
    assert Report.unpack(REPORT.pack()) == REPORT


def test_another_version_is_refused_by_number():
    newer = msgpack.packb(vars(REPORT) | {"version": WIRE_VERSION + 1})
    with pytest.raises(MalformedMessageError, match=f"version {WIRE_VERSION + 1}"):
        Report.unpack(newer)


@given(st.integers(0, len(REPORT.pack())), st.integers(0, 8), st.binary(max_size=8))
def test_damaged_bytes_give_a_report_or_one_kind_of_error(place, cut, pasted):
    packed = REPORT.pack()
    with suppress(MalformedMessageError):
        assert isinstance(Report.unpack(packed[:place] + pasted + packed[place + cut :]), Report)
