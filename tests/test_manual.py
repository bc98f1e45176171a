"""The manual's examples are run, and must print what the page shows."""

import re
import shlex
import subprocess
from pathlib import Path

import pytest

import agis_core
from agis_core.errors import InputError
from agis_core.query.pattern.parse import parse_pattern
from tests import options_page
from tests.deploy import files
from tests.services.running import agis

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
SOURCE_FOLDERS = (
    *(".", "agis_core", "services", "workers"),
    *("services/agis_services", "workers/agis_workers"),
)
EXAMPLES = re.compile(r"^(?:(?: +AC\d+)+\n)+", re.M)
TIME = re.compile(r"[\d.]+ m?s\b")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (DOCS / page).read_text(), re.M | re.S)


def table_rows(page, first_header):
    table = (DOCS / page).read_text().partition(f"| {first_header} |")[2].partition("\n\n")[0]
    return [[cell.strip(" `") for cell in row.split("|")[1:-1]] for row in table.split("\n")[2:]]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def steady(text):
    """Output without what may differ between builds: times, spacing, sampled figures, and the
    order in which a table of examples lists its accounts."""
    text = EXAMPLES.sub(
        lambda rows: f"{sorted(map(sorted, map(str.split, rows[0].splitlines())))}\n", text
    )
    lines = (" ".join(TIME.sub("TIME", line).split()) for line in text.splitlines())
    sampled = re.compile(r"about |samples|\d%? to \d")
    return "".join(
        (re.sub(r"\d[\d,.e-]*", "N", line) if sampled.search(line) else line) + "\n"
        for line in lines
    )


def output_of(command):
    if not command.startswith("agis "):
        return subprocess.check_output(command, shell=True, text=True)
    run = agis(*shlex.split(command.replace("\\\n", " "))[1:])
    return run.out if run.code == 0 else run.err


def run_the_commands(page):
    """A line of three dots stands for any lines."""
    steps = re.findall(
        r"^\$ ((?:.*\\\n)*.*)\n((?:[^$].*\n)*)", "".join(blocks(page, "console")), re.M
    )
    assert steps
    for command, shown in steps:
        expected = "(?:.*\n)*".join(map(re.escape, steady(shown).split("...\n")))
        printed = output_of(command)
        assert re.fullmatch(expected, steady(printed)), f"$ {command}\n{printed}"


@pytest.mark.parametrize(
    "page",
    [
        "access.md",
        "findings.md",
        "counting.md",
        "input.md",
        "live.md",
        "money.md",
        "patterns.md",
        "payments.md",
        "recipes.md",
        "upkeep.md",
        "versions.md",
        "walkthrough.md",
    ],
)
def test_the_examples_run_and_print_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_the_commands(page)
    exec("\n".join(blocks(page, "python")), {})


def test_the_worked_example_of_embeddings_is_right():
    pairs = "ann,bob bob,cy cy,bob cy,ann cy,dee"
    graph = agis_core.open_graph([tuple(pair.split(",")) for pair in pairs.split()])
    rows = table_rows("patterns.md", "pattern")
    assert len(rows) == 5
    for pattern, embeddings, automorphisms, occurrences in rows:
        result = agis_core.count(graph, pattern, method="exact")
        assert (result.embeddings, result.estimate) == (int(embeddings), int(occurrences))
        assert result.embeddings == int(automorphisms) * result.estimate


def test_the_page_on_patterns_agrees_with_the_parser():
    listed = [
        [row["name"], row["meaning"], row["edges"]] for row in agis("patterns", "--json").json
    ]
    assert table_rows("patterns.md", "preset") == listed
    for foreign, ours in table_rows("patterns.md", "write | the same as"):
        assert parse_pattern(foreign) == parse_pattern(ours)
    assert len(table_rows("patterns.md", "refused")) == 6
    for refused, _ in table_rows("patterns.md", "refused"):
        with pytest.raises(InputError):
            parse_pattern(refused)


def test_the_page_of_options_is_current():
    assert options_page.PAGE.read_text() == options_page.page(), "Run `make options`."


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(DOCS.glob("*.md"))], ids=lambda p: p.name
)
def test_the_files_and_headings_that_a_page_names_exist(page):
    text = page.read_text()
    for file, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists()
        assert not heading or heading in anchors(target)
    sources = re.findall(r"`((?:\w+/)+\w+\.py)`", text)
    assert [
        s for s in sources if not any((ROOT / top / s).exists() for top in SOURCE_FOLDERS)
    ] == []


def test_the_pages_that_the_code_names_exist():
    named = {
        page
        for top in ("agis_core", "services", "workers", "benchmarks", "infra")
        for file in (ROOT / top).rglob("*")
        if file.suffix in (".py", ".lua", ".yml", ".json")
        for page in re.findall(r"docs/([\w-]+\.md)", file.read_text())
    }
    assert named
    assert named <= {page.name for page in DOCS.glob("*.md")}


def test_the_workflow_follows_githubs_schema():
    workflow = ROOT / ".github/workflows/ci.yml"
    files.output_of("check-jsonschema", "--builtin-schema", "vendor.github-workflows", workflow)
