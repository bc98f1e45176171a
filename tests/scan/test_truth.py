import pyarrow as pa
import pytest

from agis_core import InputError, measure, open_graph, scan
from agis_core.scan.measurement import Measurement
from tests.services.running import agis

# Three rings, which their rules' weights rank.
PAYMENTS = """txid,payer,payee,amount,time,batch
1,a,b,100,2026-03-01,x
2,b,a,100,2026-03-02,x
3,c,d,100,2026-03-03,y
4,d,e,100,2026-03-04,y
5,e,c,100,2026-03-05,z
6,f,g,100,2026-03-06,z
7,g,h,100,2026-03-07,w
8,h,i,100,2026-03-08,w
9,i,f,100,2026-03-09,w
10,j,k,100,2026-03-10,w
11,k,k,100,2026-03-10,w
"""
RULES = [{"pattern": f"ring-{size}", "weight": 30 ** (4 - size)} for size in (2, 3, 4)]
KNOWN = "txid,scheme\n1,half\n3,ring\n4,ring\n10,unseen\n11,own\n99,ring\n"


@pytest.fixture
def scanned(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pay.csv").write_text(PAYMENTS)
    (tmp_path / "known.csv").write_text(KNOWN)
    graph = open_graph("pay.csv")
    cases = scan(graph, RULES)
    assert [len(case.payments) for case in cases] == [2, 3, 4]
    return graph, cases


@pytest.fixture
def against(scanned, tmp_path):
    def measured(text):
        (tmp_path / "other.csv").write_text(text)
        return measure(*scanned, "other.csv")

    return measured


def test_the_figures_are_those_worked_by_hand(scanned):
    found = measure(*scanned, "known.csv")
    assert (found.known, found.is_true, found.places) == (4, [False, True, False], [1, 3, 4])
    assert (found.true_share(), found.true_share(2), found.caught) == (1 / 3, 1 / 2, 3 / 4)
    assert (found.touched, found.missed, found.ranks["ring"]) == (1 / 3, ["half", "unseen"], 2)
    assert found.lacking == ["11", "99"]
    assert "2 ids" in found.notes[0] and "1 whole scheme" in found.notes[0]


def test_a_scheme_that_is_found_too_late_is_missed():
    ranks = {"early": 100, "late": 101}
    found = Measurement(
        unit="payment", known=2, is_true=[], places=[2, 3], ranks=ranks, lacking=[], notes=[]
    )
    assert (found.missed, found.caught, found.true_share()) == (["late"], 0.5, 0)


def test_a_payment_in_two_cases_is_read_once(scanned):
    graph, cases = scanned
    twice = type(cases)(cases.table.take([0, 0, 1]))
    assert measure(graph, twice, pa.table({"txid": [1, 2, 3]})).places == [1, 2, 3]


def test_accounts_and_other_columns_can_be_known(against):
    found = against("Account ID\nc\nk\nAnn Lee\n")
    assert (found.unit, found.is_true, found.places) == ("account", [False, True, False], [3])
    assert (found.known, found.touched, found.lacking) == (2, None, ["Ann Lee"])
    assert against("txid,\n3,\n4,\n").places == [3, 4]
    found = against("amount;batch;case\n100;y;A\n100;z;\n")
    assert (found.known, found.places, found.ranks) == (4, [3, 4, 5, 6], {"A": 2})
    assert "without 'amount'" in found.notes[0] and "no scheme for 1 id" in found.notes[1]


def test_an_address_is_known_in_any_case():
    ann, bob = "0x" + "aB" * 20, "0x" + "cD" * 20
    graph = open_graph(pa.table({"payer": [ann, bob], "payee": [bob, ann], "time": [1, 2]}))
    found = measure(graph, scan(graph, ["ring-2"]), [{"address": ann.lower()}])
    assert (found.is_true, found.lacking) == ([True], [])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1\n3\n", "needs just one column of ids"),
        ("id,scheme\n1,a\n", "needs just one column of ids"),
        ("account,batch\na,x\n", "needs just one column of ids"),
        ("txid,case,group\n1,a,b\n", "names the schemes"),
        ("txid,is_laundering\n1,0\n3,1\n", "innocent"),
        ("txid,scheme\n1,a\n,b\n", "Line 3"),
        ("txid\n", "no rows"),
        ("account\n1\n", "No id of"),
    ],
)
def test_an_unclear_file_is_refused(against, text, cause):
    with pytest.raises(InputError, match=cause):
        against(text)


def test_the_cases_must_be_of_the_graph_and_never_replace_the_truth(scanned):
    _, cases = scanned
    with pytest.raises(InputError, match="another version"):
        measure(open_graph("pay.csv", where="txid < 9"), cases, "known.csv")
    with pytest.raises(InputError, match="would replace"):
        cases.write_report("known.csv")


def test_the_command_measures_the_scan_that_it_makes_without_the_truth(scanned, tmp_path):
    (tmp_path / "rules.toml").write_text('[[rule]]\npattern = "ring-3"')
    command = ("scan", "pay.csv", "--rules", "rules.toml")
    run = agis(*command, "--truth", "known.csv", "--plot", "found.svg")
    assert run.out.startswith(agis(*command).out)
    assert "1 of the first 1 case (100%)" in run.out and "2 of 4 known payments (50%)" in run.out
    assert "Missed: half, unseen\n" in run.out and "('11', '99')" in run.err
    assert "Known payments caught: 50% at 4" in (tmp_path / "found.svg").read_text()
    run = agis("scan", "pay.csv", "--within", "1s", "--truth", "known.csv", "--plot", "none.svg")
    assert run.code == 0 and "Caught: 0 of 4" in run.out
    assert "would replace" in agis(*command, "--truth", "known.csv", "-o", "known.csv").err
    assert (tmp_path / "known.csv").read_text() == KNOWN
    assert "--truth" in agis(*command, "--plot", "found.svg").err
