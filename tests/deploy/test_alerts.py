import re
from pathlib import Path

from tests.deploy.files import PROMETHEUS, ROOT, alert_rules, output_of, read_yaml

CASES = Path(__file__).with_name("alert_cases.yml")


def test_promtool_accepts_the_configuration():
    assert "rules found" in output_of("promtool", "check", "config", PROMETHEUS / "prometheus.yml")


def test_the_alerts_behave_as_their_cases_say():
    output_of("promtool", "test", "rules", CASES)


def test_each_alert_has_a_case_that_fires_and_one_that_is_quiet():
    checks = [check for case in read_yaml(CASES)["tests"] for check in case["alert_rule_test"]]
    covered = {(check["alertname"], "exp_alerts" in check) for check in checks}
    assert covered == {(rule["alert"], fires) for rule in alert_rules() for fires in (True, False)}


def test_the_manual_has_a_section_on_each_alert():
    sections = re.findall(r"^### (\w+)", (ROOT / "docs" / "monitoring.md").read_text(), re.M)
    assert sections == [rule["alert"] for rule in alert_rules()]
