import re

import pytest
import yaml

from exporters.alerts.register import ALERT_NAMES
from tests.prometheus_server import SHIPPED, promtool

RULE_FILES = sorted(path.name for path in SHIPPED.glob("*.yml") if path.name != "prometheus.yml")


def test_promtool_accepts_the_configuration():
    assert "2 rule files found" in promtool("check", "config", SHIPPED / "prometheus.yml")


@pytest.mark.parametrize("name", RULE_FILES)
def test_rules_pass_their_cases(name):
    promtool("check", "rules", "--lint-fatal", SHIPPED / name)
    assert "SUCCESS" in promtool("test", "rules", SHIPPED / "tests" / name)


def alerts_in(name):
    groups = yaml.safe_load((SHIPPED / name).read_text())["groups"]
    return {rule["alert"] for group in groups for rule in group["rules"] if "alert" in rule}


def test_every_alert_of_the_agent_is_passed_on():
    assert alerts_in("item-alerts.yml") == set(ALERT_NAMES)


@pytest.mark.parametrize("name", ["agent-alerts.yml", "item-alerts.yml"])
def test_every_alert_has_a_case(name):
    assert alerts_in(name) == set(re.findall(r"Holdoff\w+", (SHIPPED / "tests" / name).read_text()))
