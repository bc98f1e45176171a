"""The report in a real browser, and what a notebook shows."""

import csv
import io
import re
import shutil
from itertools import combinations
from pathlib import Path
from xml.etree import ElementTree

import pyarrow.parquet as pq
import pytest
from playwright.sync_api import expect, sync_playwright

from agis_core import Cases, InputError, account, census, count, scan, trace
from agis_core.report import page as report_page
from agis_core.tables import writing
from tests.report.samples import (
    ADDRESSES,
    HOSTILE,
    LOOKALIKE,
    MEMO,
    NAMES,
    RANK,
    SAMPLES,
    SHOWN,
    TOKENS,
    cases_of,
)
from tests.services.running import agis
from tests.tables.bank import graph_of, paid, path

SCREEN, PAPER = {"width": 1440, "height": 900}, {"width": 718, "height": 1047}  # A4, less 1 cm
BOXES = "parts => parts.map(part => part.getBoundingClientRect().toJSON())"
# What the page's width, or a box that scrolls, would cut off.
CUT_OFF = """() => [...document.querySelectorAll("body *")].filter(part => {
    const clips = getComputedStyle(part).overflow !== "visible" && !part.closest("svg");
    const overflows = part.scrollWidth > part.clientWidth || part.scrollHeight > part.clientHeight;
    return (clips && overflows) || part.getBoundingClientRect().right > innerWidth + 0.5;
}).map(part => part.outerHTML.slice(0, 60))"""


@pytest.fixture(scope="module")
def cases():
    return cases_of([*SAMPLES.values()])


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as driver:
        chromium = shutil.which("chromium")
        assert chromium, "These tests need Chromium: apt-get install chromium"
        yield driver.chromium.launch(executable_path=chromium)


@pytest.fixture(scope="module")
def report(cases, tmp_path_factory):
    file = tmp_path_factory.mktemp("report") / "report.html"
    cases.write_report(file, HOSTILE[2])
    return file.as_uri()


@pytest.fixture(scope="module")
def opened(browser, report):
    page, events = browser.new_page(viewport=SCREEN, offline=True), []
    for name in ("console", "pageerror", "dialog"):
        page.on(name, lambda event: events.append(event))
    page.on("request", lambda r: r.url.startswith(("file:", "blob:")) or events.append(r))
    return page, events


@pytest.fixture
def page(opened, report):
    """It fails the test if the page has fetched anything, logged anything or opened a dialog."""
    page, events = opened
    page.goto(f"{report}#")
    yield page
    assert page.evaluate("window.hacked") is None and not events
    page.emulate_media(media="screen")
    page.set_viewport_size(SCREEN)


def show(page, sample):
    page.click(f"#cases tr[data-rank='{RANK[sample]}']")


def visit(page, cases, folder):
    cases.write_report(file := folder / "other.html")
    page.goto(file.as_uri())


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def listed(page):
    return [[*SAMPLES][int(rank) - 1] for rank in texts(page, "#cases td.rank")]


def fact(page, name):
    return texts(page, f"dt:text-is('{name}') ~ dd")


def saved(page, button):
    with page.expect_download() as download:
        page.get_by_role("button", name=button).click()
    return download.value.path().read_bytes()


def assert_legible(page):
    """The drawing is about its own size, names stay in their boxes, and nothing lies on another."""
    picture = page.locator(".drawing svg")
    (frame,) = picture.evaluate_all(BOXES)
    assert frame["width"] >= 0.9 * float(picture.get_attribute("width"))
    boxes, names, labels = (
        picture.locator(f":scope > {each}").evaluate_all(BOXES)
        for each in ("g > rect", "g > text", "text")
    )
    for box, name in zip(boxes, names, strict=True):
        assert frame["left"] <= box["left"] < name["left"]
        assert name["right"] < box["right"] <= frame["right"]
    for one, other in combinations(boxes + labels, 2):
        across = min(one["right"], other["right"]) - max(one["left"], other["left"])
        down = min(one["bottom"], other["bottom"]) - max(one["top"], other["top"])
        assert min(across, down) < 2


def test_hostile_ids_stay_text(page):
    page.fill("#text", "<IMG src=x")
    expect(page.locator("#found")).to_have_text(f"1 of {len(SAMPLES)}")
    assert page.title() == f"Cases in {HOSTILE[2]}"
    assert texts(page, "#case .rows td:nth-child(1)") == SHOWN
    assert texts(page, "#case .account title") == SHOWN
    assert MEMO in texts(page, "#case th")
    counts = [page.locator(name).count() for name in ("script", "img", "b", "h1", "#case circle")]
    assert counts == [1, 0, 0, 1, 6]
    assert_legible(page)


@pytest.mark.parametrize(
    ("account", "found"),
    [
        ("AC1", ["short id", "number"]),  # not AC12, ac1 or a memo
        (" AC12 ", ["longer id"]),
        ("501", ["number"]),  # which is also many an amount
        ("AC", []),
        ("customer699", ["fan"]),  # drawn in a group
        ("long301", ["long chain"]),  # not drawn
        ("A & B #1?", ["number"]),
        (NAMES[3], ["scripts"]),
        (HOSTILE[4], ["hostile"]),
        (SHOWN[4], ["hostile"]),
    ],
)
def test_a_search_for_an_account_lists_exactly_its_cases(page, account, found):
    page.fill("#account", account)
    assert listed(page) == found


def test_a_search_marks_what_it_finds_and_offers_similar_ids(page):
    page.fill("#account", "ac12")
    expect(page.locator("#case")).to_contain_text("No case in this report holds that.")
    page.get_by_role("button", name="AC12").click()
    assert listed(page) == ["longer id"]
    page.locator("#case .account", has_text="ac1").get_by_text("ac1", exact=True).last.click()
    assert page.input_value("#account") == "ac1"
    assert texts(page, "#case td.sought") == ["ac1"] * 2
    page.fill("#account", "")
    for amount in ("9999.99", "9,999.99 eur"):
        page.fill("#text", amount)
        assert listed(page) == ["euros"]


def test_the_link_holds_the_search_the_sort_and_the_case(page, report):
    def state():
        return page.input_value("#account"), listed(page), texts(page, "#case h2")

    steps = [state()]
    page.locator("#account").press_sequentially("AC1")
    steps.append(state())
    page.get_by_role("button", name="total").click()
    steps.append(state())
    page.get_by_role("button", name="total").click()
    assert state() == ("AC1", ["number", "short id"], ["Case 5: ring"])
    steps.append(state())
    page.keyboard.press("ArrowDown")
    assert page.url == f"{report}#3?account=AC1&sort=total"
    page.reload()
    assert state() == ("AC1", ["number", "short id"], ["Case 3: ring"])
    for step in reversed(steps):
        page.go_back()
        expect(page.locator("#case h2")).to_have_text(step[2])
        expect(page.locator("#account")).to_have_value(step[0])
        assert state() == step
    page.fill("#account", "A & B #1?")
    page.reload()
    assert listed(page) == ["number"]


def test_a_link_to_a_rank_opens_that_case_or_none(page, report):
    page.goto(f"{report}#12")
    expect(page.locator("#case h2")).to_have_text("Case 12: ring")
    show(page, "yen")
    assert page.url == f"{report}#{RANK['yen']}"
    page.goto(f"{report}#999?sort=nonsense")
    expect(page.locator("#case")).to_have_text("Case 999 is not in this list.")
    expect(page.locator("#exports")).to_be_hidden()


def test_currencies_are_never_added_together(page):
    show(page, "currencies")
    assert fact(page, "total") == [
        *("5.00 without a currency", "0.30 EUR", "90,000.00 JPY", "7.00 USD"),
        "and 1 payment without an amount",
    ]
    assert "2 payments; 0.10 EUR; 7.00 USD" in texts(page, ".drawing title")
    assert texts(page, ".drawing svg > text")[:2] == ["2 currencies (2)", "90,000.00 JPY (2)"]
    expect(page.locator(".timeline")).to_contain_text("in its own currency")
    page.get_by_role("button", name="total").click()
    totals = texts(page, "#cases td.total")
    assert totals[:3] + totals[-1:] == [
        *("170,000.00 JPY", "104,999.99 EUR", "≈1.157e77", "4 currencies")
    ]


def test_long_amounts_and_ids_are_whole_or_marked(page):
    show(page, "tokens")
    assert fact(page, "total") == [f"{sum(map(int, TOKENS)):,}"]
    assert texts(page, ".rows td.number") == [f"{int(each):,}" for each in TOKENS]
    assert texts(page, ".rows td:nth-child(1)") == ADDRESSES[:4]
    assert texts(page, ".drawing svg > text") == ["≈1.157e77", "≈1.234e19", "≈9.876e28", "7.00"]
    expect(page.locator(".drawing p")).to_contain_text(re.compile("… marks .* ≈ marks"))
    assert_legible(page)
    for box in page.locator("dd, td.number, .timeline text").evaluate_all(BOXES):
        assert page.locator("#case").bounding_box()["x"] < box["left"] < box["right"] < 1440
    show(page, "lookalike")
    assert texts(page, ".account text")[::2] == [ADDRESSES[0], LOOKALIKE]
    assert fact(page, "total") == ["1.123456789012345678"]
    assert_legible(page)


@pytest.mark.parametrize("sample", ["chain", "addresses", "tree"])
def test_a_hundred_accounts_are_all_drawn_legibly(page, sample):
    show(page, sample)
    assert len(set(texts(page, ".account text"))) == 100
    assert ("passes behind" in page.inner_text(".drawing")) == (sample == "addresses")
    assert_legible(page)


def test_names_in_other_scripts_keep_their_spelling(page):
    show(page, "scripts")
    assert texts(page, ".rows td:nth-child(1)") == texts(page, ".account title") == NAMES
    assert texts(page, ".account text")[4].endswith("लिमिटेड")
    assert_legible(page)


def test_what_is_left_out_is_said(page, tmp_path, monkeypatch):
    expect(page.locator(".drawing")).to_contain_text("same counterparties, 688 in all")
    expect(page.locator(".timeline")).to_contain_text("leaves out 466 payments")
    assert page.locator(".timeline circle").count() == 700 - 466
    show(page, "long chain")
    expect(page.locator(".drawing")).to_contain_text("leaves out 182 accounts and 182 payments")
    assert texts(page, ".account title") == [f"long{n}" for n in range(302 - 182)]

    monkeypatch.setattr(report_page, "MOST_CASES", 2)
    monkeypatch.setattr(report_page, "MOST_LARGE", 699)
    visit(page, cases_of([*SAMPLES.values()][:5]), tmp_path)
    page.fill("#account", "customer699")  # in a row that is not shown
    expect(page.locator("header")).to_contain_text("The first 2 of 5 cases")
    expect(page.get_by_text("not searched: 3 weaker cases")).to_be_visible()
    expect(page.locator("#case")).to_contain_text(re.compile("--case 1.*first 500 of 700"))
    expect(page.locator("#exports")).to_be_hidden()


def test_ids_and_changes_are_shown_if_the_scan_gives_them(page, tmp_path):
    assert not fact(page, "id") and "change" not in texts(page, "#cases th")
    cases = cases_of([SAMPLES["yen"], SAMPLES["euros"]], id=["f00d", "1"], change=["new", None])
    visit(page, cases, tmp_path)
    page.goto(f"{page.url}#f00d?sort=-rank")
    expect(page.locator("#cases td.change")).to_have_text(["", "new"])
    assert fact(page, "id") + fact(page, "change") == ["f00d", "new"]
    cases.write_case("f00d", tmp_path / "case.csv")
    assert "JPY" in (tmp_path / "case.csv").read_text()


def test_printing_loses_nothing_of_a_case_and_adds_no_other(page, tmp_path):
    wide = [row | {f"column {n}": ADDRESSES[n] for n in range(20)} for row in SAMPLES["tokens"]]
    for groups in ([SAMPLES[name] for name in ("fan", "tokens", "addresses")], [wide]):
        visit(page, cases_of(groups), tmp_path)
        page.emulate_media(media="print")
        page.set_viewport_size(PAPER)
        for rank, rows in enumerate(groups, 1):
            page.goto(f"{page.url.partition('#')[0]}#{rank}")
            expect(page.locator("#case h2")).to_have_text(f"Case {rank}: ring")
            assert page.evaluate(CUT_OFF) == []
            printed = page.inner_text("body")
            assert all(row["payer"] in printed for row in rows) and "bystander" not in printed
            assert ("mule" in printed) == (rows is SAMPLES["fan"])
            assert page.locator(".drawing").bounding_box()["height"] < PAPER["height"]
        page.goto("about:blank")


@pytest.mark.parametrize("sample", ["fan", "hostile"])
def test_one_case_is_exported_whole_and_alone(page, cases, tmp_path, sample):
    show(page, sample)
    own, case_text = SAMPLES[sample], page.inner_text("#case")
    (tmp_path / "saved.html").write_bytes(saved(page, "Save as a page"))
    (tmp_path / "saved.csv").write_bytes(saved(page, "Save rows as CSV"))
    for name in ("case.html", "case.csv", "case.parquet"):
        cases.write_case(RANK[sample], tmp_path / name)
    others = {"bystander", "AC12", "long301", "mule" if sample == "hostile" else "hacked"}
    for file in tmp_path.iterdir():
        assert not [each for each in others if each.encode() in file.read_bytes()]

    assert (tmp_path / "saved.csv").read_bytes() == (tmp_path / "case.csv").read_bytes()
    rows = csv.DictReader(io.StringIO((tmp_path / "case.csv").read_text()))
    payers = [row["payer"] for row in own]
    assert [row["payer"] for row in rows] == [re.sub("^=", "'=", each) for each in payers]
    assert pq.read_table(tmp_path / "case.parquet")["payer"].to_pylist() == payers
    for name in ("saved.html", "case.html"):
        page.goto((tmp_path / name).as_uri())
        assert page.title() == f"Case {RANK[sample]}: ring" and page.inner_text("body") == case_text
        assert page.locator("tbody tr").count() == len(own)
        assert page.locator("script, template").count() == 0


def test_the_command_exports_one_case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [*path("a b c a", 1), *path("x y z w x", 1), paid("p", "q", 1)]
    lines = (",".join(map(str, row.values())) for row in rows)
    (tmp_path / "pay.csv").write_text("\n".join([",".join(rows[0]), *lines]))
    (tmp_path / "rules.toml").write_text('[[rule]]\npattern = "ring-3..4"')
    command = ("scan", "pay.csv", "--rules", "rules.toml")
    assert agis(*command, "-o", "all.parquet").code == 0
    cases = Cases(writing.read_parquet("all.parquet"))
    for name in ("html", "csv"):
        cases.write_case(2, f"library.{name}")
    assert agis(*command, "--case", 2, "--report", "case.html", "-o", "case.csv").code == 0
    for name in ("html", "csv"):
        assert Path(f"case.{name}").read_text() == Path(f"library.{name}").read_text()
    printed = agis(*command, "--case", 2).out
    assert printed.count("2026-03-01 0") == len(cases[1].payments) and printed.startswith(" 2. ")
    run = agis(*command, "--case", 3, "--report", "none.html")
    assert run.code and "No case has the rank or id '3'" in run.err
    assert not Path("none.html").exists()
    with pytest.raises(InputError, match="No case has"):
        cases.write_case(0, "none.html")


def test_amounts_line_up_and_keep_every_digit():
    (case,) = scan(graph_of(path("a b c a", 1, [1200.5, 7.125, 30.0])), ["ring-3"])
    cells = ElementTree.fromstring(case._repr_html_()).findall(".//td[@class='number']")
    assert [cell.text for cell in cells] == ["1,200.500", "7.125", "30.000"]


def test_a_notebook_shows_tables_and_pictures(cases):
    def shown(thing):
        return ElementTree.fromstring(f"<div>{thing._repr_html_()}</div>")

    picture = shown(cases[1])
    assert [title.text for title in picture.findall(".//g[@class='account']/title")] == SHOWN
    assert len(picture.findall(".//svg")) == 2
    assert len(shown(cases).findall(".//tbody/tr")) == len(SAMPLES)
    graph = graph_of(path([*HOSTILE[:3], HOSTILE[0]], 1))
    result = shown(count(graph, "ring-3", examples=1, top=1))
    assert result.find(".//b").text == "1" and {*HOSTILE[:3]} <= {
        td.text for td in result.iter("td")
    }
    assert len(shown(census(graph, 3)).findall(".//tbody/tr")) == 2


@pytest.mark.parametrize("backward", [False, True])
def test_a_traces_page_draws_the_flow_and_keeps_text_as_text(page, tmp_path, backward):
    rows = path(HOSTILE, 1, [10**30] * 5, **{MEMO: HOSTILE[0]})
    graph = graph_of([row | {"amount": str(row["amount"])} for row in rows], keep="all")
    start = f"time = 2026-03-01T0{5 if backward else 1}:00 or `{MEMO}` = '{HOSTILE[2]}'"
    trace(graph, start, backward=backward).write_report(file := tmp_path / "flow.html", HOSTILE[2])
    page.goto(file.as_uri())
    expect(page.locator("h1")).to_contain_text(HOSTILE[2])
    assert sorted(page.locator(".account title").all_text_contents()) == sorted(SHOWN)
    holder = page.locator("#accounts tbody tr").first.locator("td").all_text_contents()
    assert holder[:2] == [SHOWN[0 if backward else 5], f"{10**30:,}"]
    assert page.locator("#payments td:nth-child(5)").all_text_contents() == [HOSTILE[0]] * 5
    assert page.locator(".warning").count() == 0


def test_a_traces_page_says_what_it_leaves_out(page, tmp_path):
    rows = [paid("victim", "mule", 0, 100_000), paid("mule", "crumb", 1, 1)]
    rows += (paid("mule", f"shop{n}", 2 + n, 100 + n) for n in range(250))
    trace(graph_of(rows), "payer = victim", least=5).write_report(file := tmp_path / "flow.html")
    page.goto(file.as_uri())
    assert page.locator(".warning").all_text_contents() == [
        "1 is dust: it was not followed, as it moved in parts under 5; for more, lower --least.",
        "These are the 200 of 251 accounts with the most.",
        "These are the 200 of 251 payments with the most.",
    ]
    expect(page.locator(".drawing")).to_contain_text("leaves out 227 payments")
    assert {"victim", "shop249"} <= {*page.locator(".account title").all_text_contents()}


def test_an_accounts_page_shows_text_as_text_and_cuts_nothing_off(page, tmp_path):
    names = [*HOSTILE[1:], "9" * 300]
    rows = [
        paid(*ends, 24 * day, 10**9 + day, currency=currency, **{MEMO: HOSTILE[1]})
        for day, name in enumerate(names)
        for ends in ((name, HOSTILE[0]), (HOSTILE[0], name))
        for currency in ("EUR", "JPY", HOSTILE[2])
    ]
    (file := tmp_path / "account.html").write_text(
        account(graph_of(rows, keep="all"), HOSTILE[0]).html(HOSTILE[1]), encoding="utf-8"
    )
    page.goto(file.as_uri())
    expect(page.locator("h1")).to_have_text(f"Account {HOSTILE[0]}")
    payers = page.locator("section", has_text="6 payers").locator("td:first-child")
    assert set(payers.all_text_contents()) == {*SHOWN[1:], names[-1]}
    expect(page.locator("th", has_text=MEMO)).to_have_count(1)
    expect(page.locator("svg rect")).to_have_count(2 * len(names))
    assert page.evaluate(CUT_OFF) == []
