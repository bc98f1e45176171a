from tests.services.running import agis


def test_planted_matches_are_reported(tmp_path):
    sizes = ("--accounts", 1000, "--payments", 100)
    plants = ("--plant", "ring-3=2", "--plant", "fan-in-4")
    run = agis("generate", "payments", tmp_path / "bank", *sizes, *plants, "--json")
    assert [(match["pattern"], len(match["accounts"])) for match in run.json] == [
        ("ring-3", 3),
        ("ring-3", 3),
        ("fan-in-4", 5),
    ]


def test_a_file_is_replaced_only_when_asked(tmp_path):
    file = tmp_path / "edges.txt"
    file.write_text("precious")
    refused = agis("generate", "edges", file, "--edges", 50)
    assert (refused.code, file.read_text()) == (2, "precious")
    assert "--force" in refused.err
    assert agis("generate", "edges", file, "--edges", 50, "--force").code == 0
    assert len(file.read_text().splitlines()) == 50
