"""The report in a real browser, and what a notebook shows."""

import shutil
from xml.etree import ElementTree

import pytest
from playwright.sync_api import expect, sync_playwright

from agis_core import census, count, scan
from tests.tables.bank import graph_of, paid, path, quiet

HOSTILE = [
    "<script>window.hacked=1</script>",
    '"><img src=x onerror="window.hacked=1">',
    "</template></title></svg><h1>big",
    "=cmd()&amp;'${x}`",
    "<!--\u202egnirts\x01",
    "漢字" * 40,
]
SHOWN = [*HOSTILE[:4], r"<!--\u202egnirts\x01", HOSTILE[5]]
MEMO = "<b onmouseover=alert(1)>memo"


@pytest.fixture(scope="module")
def cases():
    rows = path([*HOSTILE, HOSTILE[0]], 1, **{MEMO: "</td><script>window.hacked=1</script>"})
    for n in range(1100):
        rows += path([f"r{n}-{at}" for at in (0, 1, 2, 0)], n, [10 + n, 11 + n, 12 + n])
    rows += (paid(f"customer{n}", "mule", 50 + n / 100, 10) for n in range(700))
    graph = graph_of([*rows, paid("mule", "boss", 60, 7000), *quiet()], keep="all")
    return scan(graph, within="7d")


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
    page, events = browser.new_page(viewport={"width": 1400, "height": 900}, offline=True), []
    for name in ("console", "pageerror", "dialog"):
        page.on(name, lambda event: events.append(event))
    page.on("request", lambda r: r.url.startswith(report) or events.append(r))
    page.goto(report)
    return page, events


@pytest.fixture
def page(opened):
    """It fails the test if the page has fetched anything, logged anything or opened a dialog."""
    page, events = opened
    yield page
    assert page.evaluate("window.hacked") is None and not events
    page.fill("#search", "")


def column(page, number):
    return page.locator(f"#cases td:nth-child({number})").all_text_contents()


def test_it_opens_on_the_first_of_a_thousand_cases(page):
    expect(page.locator("header")).to_contain_text("The first 1,000 of 1,102 cases")
    assert column(page, 1) == [str(rank) for rank in range(1, 1001)]
    expect(page.locator("#case h2")).to_have_text("Case 1: fan-in")
    expect(page.locator("#case .drawing")).to_contain_text("688 more")
    expect(page.locator("#case .rows")).to_contain_text("the first 500 of 700 payments")
    assert page.evaluate("document.documentElement.scrollWidth") <= 1400


def test_hostile_ids_stay_text(page):
    page.fill("#search", "<IMG src=x")
    expect(page.locator("#found")).to_have_text("1 of 1000")
    assert page.title() == f"Cases in {HOSTILE[2]}"
    assert page.locator("#case .rows td:nth-child(1)").all_text_contents() == SHOWN
    assert page.locator("#case .account title").all_text_contents() == SHOWN
    assert MEMO in page.locator("#case th").all_text_contents()
    counts = [page.locator(name).count() for name in ("script", "img", "b", "h1", "#case circle")]
    assert counts == [1, 0, 0, 1, 6]
    frame = page.locator("#case .drawing").bounding_box()
    for box in (each.bounding_box() for each in page.locator("#case .account").all()):
        assert frame["x"] <= box["x"] and box["x"] + box["width"] <= frame["x"] + frame["width"]


def test_it_can_be_searched(page):
    page.fill("#search", "r1099-2 ring")
    expect(page.locator("#case td.sought")).to_have_count(2)
    page.fill("#search", "customer699")  # in a row that is not shown
    assert column(page, 1) == ["1"]
    page.locator("#case .account", has_text="mule").click()
    expect(page.locator("#search")).to_have_value("mule")
    page.fill("#search", "nobody")
    expect(page.locator("#case")).to_have_text("No case holds that.")
    page.fill("#search", "")
    assert len(column(page, 1)) == 1000


def test_it_can_be_sorted_and_walked(page, cases, report):
    by_total = sorted(cases[:1000], key=lambda case: (-case.total, case.rank))
    page.get_by_role("button", name="total").click()
    assert column(page, 1) == [str(case.rank) for case in by_total]
    page.keyboard.press("ArrowDown")
    expect(page.locator("#case h2")).to_contain_text(f"Case {by_total[1].rank}:")
    page.get_by_role("button", name="total").click()
    assert column(page, 1)[0] == str(by_total[-1].rank)
    page.locator("#cases tr[data-rank='777']").click()
    assert page.url == f"{report}#777"
    page.reload()
    expect(page.locator("#case .rows")).to_contain_text(cases[776].accounts[0])


def test_amounts_line_up_and_keep_every_digit():
    (case,) = scan(graph_of(path("a b c a", 1, [1200.5, 7.125, 30.0])))
    cells = ElementTree.fromstring(case._repr_html_()).findall(".//td[@class='number']")
    assert [cell.text for cell in cells] == ["1200.500", "7.125", "30.000"]


def test_a_notebook_shows_tables_and_pictures(cases):
    def shown(thing):
        return ElementTree.fromstring(f"<div>{thing._repr_html_()}</div>")

    picture = shown(cases[1])
    assert [title.text for title in picture.findall(".//g[@class='account']/title")] == SHOWN
    assert len(picture.findall(".//svg")) == 2 and len(shown(cases).findall(".//tbody/tr")) == 20
    graph = graph_of(path([*HOSTILE[:3], HOSTILE[0]], 1))
    result = shown(count(graph, "ring-3", examples=1, top=1))
    assert result.find(".//b").text == "1" and {*HOSTILE[:3]} <= {
        td.text for td in result.iter("td")
    }
    assert len(shown(census(graph, 3)).findall(".//tbody/tr")) == 2
