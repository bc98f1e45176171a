"""Times as banks export them: the right moment, or else a word on what is unclear."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pandas as pd
import pyarrow as pa
import pytest

import agis_core
from agis_core import InputError, open_graph
from agis_core.prepare.appending.input_schema import InputSchema
from agis_core.prepare.appending.records import RecordReader
from tests.read.statements import (
    PAID,
    fault_of,
    grown,
    held,
    made,
    opened,
    plain,
    timed,
    warnings_of,
)

ZONES = [ZoneInfo(name) for name in ("Europe/Berlin", "America/Los_Angeles", "Australia/Adelaide")]
BERLIN = ZONES[0]
MARCH, APRIL = PAID[:16], PAID[16:]


def local(p):
    return p.time.astimezone(ZONES[p.n % 3])


def written_as(form, payments=PAID, header="time"):
    return timed(lambda p: f"{p.time:{form}}", header, payments)


def exact(graph, pattern="a->b->c", **options):
    return agis_core.count(graph, pattern, method="exact", **options)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("time", "{t:%FT%T%z}[{t.tzinfo}]"),
        ("time", "{t:%F %T.%f %z %Z}"),
        ("time", "{t:%a %b %d %Y %T GMT%z} (Some Standard Time)"),
        ("time", "{t:%a %b %d %T %Z %Y}"),
        ("time", "{t:%d-%b-%y %I.%M.%S %p} {t.tzinfo}"),
        ("Date,Time,TimeZone", "{t:%d/%m/%Y,%T,%Z}"),
        ("date,time", "{t:%F,%I:%M:%S %p %Z}"),
        ("time,tz", "{t:%F %T},{t.tzinfo}"),
        ("booking_time,utc_offset", "{t:%F %T,%z}"),
        ("time,gmt_offset", "{t:%F %T},{hours}"),
        ("time,tz_offset_minutes", "{t:%F %T},{minutes:.0f}"),
        ("time,offset_minutes", "{t:%F %T},{minutes:.0f}"),
        ("time,utc_offset_seconds", "{t:%F %T},{seconds:.0f}"),
        ("time,tzinfo", "{t:%Y%m%d%H%M%S},{t.tzinfo}"),
        ("time,tz", "{t:%d.%m.%Y %H.%M.%S},{t.tzinfo}"),
        ("time,utc_offset", "{p.time:%F %T} UTC,{t:%z}"),
        ("time,Umsatz", "{p.iso},5"),
        ("date,date_tz", "{p.iso},{t.tzinfo}"),
        ("timestamp_utc,timezone", "{p.time:%F %T},{t.tzinfo}"),
        ("time,offset", "{p.time:%F %T},{p.n}"),
    ],
)
def test_a_zone_is_read_wherever_it_stands(tmp_path, header, form):
    def write(p):
        hours = local(p).utcoffset() / timedelta(hours=1)
        return form.format(p=p, t=local(p), hours=hours, minutes=60 * hours, seconds=3600 * hours)

    graph = opened(tmp_path, timed(write, header))
    assert (held(graph), warnings_of(graph)) == (plain(), "")


def test_an_abbreviation_of_several_zones_needs_the_flag(tmp_path):
    content = timed(lambda p: f"{p.time.astimezone(ZoneInfo('Asia/Kolkata')):%F %T %Z}")
    assert "--timezone" in fault_of(opened(tmp_path, content))
    assert held(opened(tmp_path, content, timezone="Asia/Kolkata")) == plain()
    with pytest.raises(InputError, match="no zone 'Mars/Base'"):
        opened(tmp_path, content, timezone="Mars/Base")


@pytest.mark.parametrize(
    ("name", "cell"), [("payee_timezone", "Asia/Tokyo"), ("region", "Asia/Tokyo"), ("offset", "9")]
)
def test_a_zone_that_may_not_be_the_times_is_pointed_out(tmp_path, name, cell):
    graph = opened(tmp_path, written_as(f"%F %T,{cell}", header=f"time,{name}"))
    assert held(graph) == plain()
    assert f"{name} was not used" in warnings_of(graph)


@pytest.mark.parametrize(
    ("header", "zone", "flag"),
    [
        ("Date (UTC+8)", "Asia/Shanghai", None),
        ("mgmt_time", "Asia/Shanghai", "Asia/Shanghai"),
        ("time", "Europe/Berlin", "CET"),
    ],
)
def test_a_header_or_the_flag_gives_the_zone(tmp_path, header, zone, flag):
    content = timed(lambda p: f"{p.time.astimezone(ZoneInfo(zone)):%F %T}", header)
    assert held(opened(tmp_path, content, timezone=flag)) == plain()


def test_local_times_among_zoned_ones_are_pointed_out(tmp_path):
    content = timed(lambda p: p.iso if p.n % 2 else f"{p.time.astimezone(BERLIN):%F %T}")
    assert "no zone in 12 rows" in warnings_of(opened(tmp_path, content))
    graph = opened(tmp_path, content, timezone="Europe/Berlin")
    assert (held(graph), warnings_of(graph)) == (plain(), "")
    assert (
        "no zone in 8 rows"
        in grown(tmp_path, written_as("%FT%TZ", MARCH), written_as("%F %T", APRIL))[1]
    )


@pytest.mark.parametrize("step", [1, -1], ids=["oldest first", "newest first"])
def test_the_order_of_the_rows_settles_the_repeated_hour(tmp_path, step):
    start = datetime(2026, 10, 24, 23, tzinfo=UTC)
    night = [p._replace(time=start + timedelta(minutes=13 * p.n)) for p in PAID][::step]
    content = timed(lambda p: f"{p.time.astimezone(BERLIN):%F %T}", payments=night)
    assert "when summer time ends" in warnings_of(opened(tmp_path, content))
    graph = opened(tmp_path, content, timezone="Europe/Berlin")
    assert held(graph) == plain(night)
    assert "repeated or skipped in 9 rows" in warnings_of(graph)


def test_seconds_among_milliseconds_are_read_as_what_they_are(tmp_path):
    content = timed(lambda p: int(p.time.timestamp()) * 1000 ** (p.n % 2))
    graph = opened(tmp_path, content)
    assert held(graph) == plain()
    assert "different units" in warnings_of(graph)
    assert "different units" in fault_of(opened(tmp_path, content, time_unit="s"))


def test_a_later_file_in_another_unit_is_refused_whatever_the_flag(tmp_path):
    seconds = timed(lambda p: int(p.time.timestamp()), payments=MARCH)
    milliseconds = timed(lambda p: int(p.time.timestamp()) * 1000, payments=APRIL)
    with pytest.raises(InputError, match="no time in s since 1970"):
        grown(tmp_path, seconds, milliseconds, time_unit="s")
    with pytest.raises(InputError, match="--time-unit was settled"):
        grown(tmp_path, seconds, milliseconds, changes={"time_unit": "ms"})


def test_times_that_are_far_from_the_others_are_pointed_out(tmp_path):
    odd = timed(lambda p: int(p.time.timestamp()) if p.n % 4 else 1)
    assert "no time in that unit in 6 rows" in warnings_of(opened(tmp_path, odd))
    shrunk = timed(lambda p: p.iso if p.n % 4 else "1970-01-21T12:53:21Z")
    assert "early in 1970 in 6 rows" in warnings_of(opened(tmp_path, shrunk))


def test_times_that_are_appended_to_dates_are_pointed_out(tmp_path):
    notes = grown(tmp_path, written_as("%F", MARCH), written_as("%F %T", APRIL))[1]
    assert "earlier payments have only a date" in notes


def test_dates_in_digits_do_not_become_plain_numbers(tmp_path):
    for parts in (
        [written_as("%y%m%d,%H%M%S", header="date,time")],
        [written_as("%Y%m%d", MARCH), written_as("%y%m%d", APRIL)],
        [timed(lambda p: f"{p.time:%y%m%d}" if p.n % 4 else "000000")],
    ):
        assert "--date-order" in fault_of(opened(tmp_path, *parts))
    split = written_as("%y%m%d,%H%M%S", header="date,time")
    assert held(opened(tmp_path, split, date_order="ymd")) == plain()
    assert "'0'" in fault_of(opened(tmp_path, timed(lambda p: p.n and 46_100 + p.n, "date")))


@pytest.mark.parametrize("typed", [False, True])
def test_a_nanosecond_is_enough_to_come_later(typed):
    times = pa.array([f"2026-03-01T10:00:00.00000000{n}Z" for n in (1, 2, 1)])
    times = times.cast(pa.timestamp("ns", "UTC")) if typed else times
    graph = open_graph(pa.table({"payer": list("abb"), "payee": list("bcd"), "time": times}))
    assert exact(graph, order="flow", within="1s").estimate == 1
    listed = agis_core.matches(graph, "a->b", per="payments")
    assert {t.value % 1000 for c in listed.columns if pa.types.is_timestamp(c.type) for t in c} == {
        1,
        2,
    }


@pytest.mark.parametrize("form", ["%F", "%F 00:00:00"])
def test_dates_among_times_are_pointed_out(tmp_path, form):
    graph = opened(tmp_path, timed(lambda p: f"{p.time:{form if p.n % 2 else '%F %T'}}"))
    assert "only a date, or midnight, in 12 rows" in warnings_of(graph)
    assert not warnings_of(opened(tmp_path, written_as(form)))


@pytest.mark.parametrize(
    ("form", "none"),
    [
        ("%F %T", "1970-01-01 01:00:00"),
        ("%FT%TZ", "0001-01-01T00:00:00Z"),
        ("%d.%m.%Y %T", "30.12.1899 00:00:00"),
        ("%F %T", "9999-12-31 23:59:59"),
        (None, "0"),
        (None, "-62135596800"),
    ],
)
def test_a_stand_in_is_no_time(tmp_path, form, none):
    def write(p):
        return none if p.n % 3 == 2 else f"{p.time:{form}}" if form else int(p.time.timestamp())

    fault = fault_of(opened(tmp_path, timed(write)))
    assert fault.startswith("Line 4 ")
    assert "stands for no time" in fault
    graph = opened(tmp_path, timed(write), skip_bad_rows=True)
    assert "could not be read in 8 rows" in warnings_of(graph)
    assert exact(graph, "a->b", within="1d").estimate == 16


def test_times_that_all_start_from_1970_are_times(tmp_path):
    early = made(datetime(1970, 1, 1, tzinfo=UTC))
    assert held(opened(tmp_path, written_as("%F %T", early))) == plain(early)


@pytest.mark.parametrize(
    ("form", "order"),
    [("%y%m%d", "ymd"), ("%d%m%y", "dmy"), ("%m%d%Y", "mdy"), ("%y-%m-%d", "ymd")],
)
def test_short_dates_wait_for_their_order(tmp_path, form, order):
    parts = [written_as(f"{form},%T", [p], "date,time") for p in PAID[:8]]
    assert "--date-order" in fault_of(opened(tmp_path, *parts))
    assert held(opened(tmp_path, *parts, date_order=order)) == plain(PAID[:8])


@pytest.mark.parametrize("form", ["%d/%m/%Y %T", "%m/%d/%Y %T"])
def test_what_a_sheet_swapped_is_swapped_back(tmp_path, form):
    def cell(p):
        return (
            f"{p.time:{form}}"
            if p.time.day > 12
            else p.time.replace(month=p.time.day, day=p.time.month, tzinfo=None)
        )

    rows = [(p.payer, p.payee, int(p.amount), cell(p)) for p in PAID]
    pd.DataFrame(rows, columns=["payer", "payee", "amount", "time"]).to_excel(
        path := tmp_path / "g.xlsx", index=False
    )
    graph = open_graph(path)
    assert held(graph) == plain()
    assert "swapped back" in warnings_of(graph)
    unharmed = timed(lambda p: f"{p.time:{form if p.time.day > 12 else '%F %T'}}")
    assert held(opened(tmp_path, unharmed)) == plain()


@pytest.mark.parametrize("times", [["2026-03-01", "2026-03-02"], [1772323200, 1772409600]])
def test_another_column_orders_payments_of_one_time(times):
    first, second = times
    rows = {
        "payer": list("abbb"),
        "payee": list("bcde"),
        "time": [first] * 3 + [second],
        "n": [5, 6, 4, 9],
    }
    tied = exact(open_graph(pa.table(rows)), order="flow", within="1d")
    assert tied.estimate == 1
    assert "--sequence" in " ".join(tied.notes)
    graph = open_graph(pa.table(rows), sequence="n")
    found = exact(graph, order="flow", within="1d")
    assert (found.estimate, list(found.notes)) == (2, [])
    assert exact(graph, order="flow", within="23h").estimate == 1


def test_each_file_is_read_in_the_order_that_it_proves(tmp_path):
    parts = written_as("%d/%m/%Y %T", PAID[:8]), written_as("%m/%d/%Y %T", PAID[8:])
    assert held(opened(tmp_path, *parts)) == plain()
    assert held(grown(tmp_path, *parts)[0]) == plain()
    assert held(grown(tmp_path, *parts, date_order="dmy")[0]) == plain()


@pytest.mark.parametrize("later", [APRIL, APRIL[:2]], ids=["days", "one day"])
def test_a_file_that_proves_no_order_follows_the_others_only_if_it_then_fits(tmp_path, later):
    first = written_as("%d/%m/%Y %T", MARCH)
    same, flipped = (written_as(form, later) for form in ("%d/%m/%Y %T", "%m/%d/%Y %T"))
    assert held(opened(tmp_path, same, first)) == plain(MARCH + later)
    assert held(grown(tmp_path, first, same)[0]) == plain(MARCH + later)
    assert "1.csv has the ambiguous date" in fault_of(opened(tmp_path, first, flipped))
    with pytest.raises(InputError, match="--date-order"):
        grown(tmp_path, first, flipped)
    assert held(grown(tmp_path, first, flipped, changes={"date_order": "mdy"})[0]) == plain(
        MARCH + later
    )


def test_daily_files_of_a_whole_season_are_not_questioned(tmp_path):
    season = made(datetime(2025, 12, 28, 1, tzinfo=UTC), 100)[::3]
    parts = (written_as("%d/%m/%y %T", [p]) for p in season)
    assert held(opened(tmp_path, *parts)) == plain(season)


@pytest.mark.parametrize("whole", ["date", "time", "timestamp"])
def test_files_may_split_their_times_or_not(tmp_path, whole):
    parts = written_as("%F %T", MARCH, whole), written_as("%F,%H:%M:%S", APRIL, "date,time")
    assert held(opened(tmp_path, *parts)) == plain()
    if whole != "timestamp":
        assert held(grown(tmp_path, *parts)[0]) == plain()
    if whole == "date":
        assert held(opened(tmp_path, *parts[::-1])) == plain()


def test_a_second_day_shows_that_the_year_may_come_first(tmp_path):
    days = [written_as("%y-%m-%d %T", [p]) for p in (PAID[0], PAID[3])]
    with pytest.raises(InputError, match="--date-order"):
        grown(tmp_path, *days)
    assert held(grown(tmp_path, *days, date_order="ymd")[0]) == plain([PAID[0], PAID[3]])


def test_an_offset_that_may_count_minutes_is_asked_about(tmp_path):
    assert "'-300'" in fault_of(
        opened(tmp_path, written_as("%F %T,-300", header="time,utc_offset"))
    )


@pytest.mark.parametrize(("name", "cell", "hour"), [("zone", "CET", 9), ("offset", "5", 10)])
def test_a_payment_that_comes_alone_has_its_zone_where_the_file_had(tmp_path, name, cell, hour):
    inputs = InputSchema(opened(tmp_path, written_as(f"%F %T,{cell}", header=f"time,{name}")))
    sent = {"payer": "a", "payee": "b", "amount": 5, "time": "2026-03-01 10:00", name: cell}
    reader = RecordReader(inputs)
    block = reader.read([sent]).block
    assert block.column(2)[0].as_py() == datetime(2026, 3, 1, hour, tzinfo=UTC).timestamp() * 10**6
    assert reader.read([inputs.record_at(block, 0)]).block == block
