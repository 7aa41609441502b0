import re
from pathlib import Path

from faust.types import TP
from prometheus_client.parser import text_string_to_metric_families

from agents.scoring.live import RollingScore
from state.status import SiteStatus
from state.webhook_queue import Backlog
from stream.service.plumbing.metrics import Metrics

ROOT = Path(__file__).parents[2]
RULES = (ROOT / "deploy/prometheus/rules.yaml").read_text()


def test_the_runbook_has_an_entry_for_each_rule():
    runbook = (ROOT / "docs/guides/runbook.md").read_text()
    assert re.findall(r"^## (Gustline\w+)", runbook, re.MULTILINE) == re.findall(r"alert: (\w+)", RULES)


def test_every_series_that_a_rule_selects_is_one_that_a_worker_reports():
    site = SiteStatus(
        "a",
        clock=1,
        last_reading=1,
        last_weather=1,
        mode="no_data",
        scores={1: RollingScore()},
        findings=[{"code": "derated"}],
    )
    backlog = Backlog(subscription="desk", waiting=0, given_up=0)
    text = Metrics().render({TP("gustline.scada", 0): 0}, [site], [], [backlog]).decode()
    samples = [sample for family in text_string_to_metric_families(text) for sample in family.samples]

    selectors = re.findall(r'(gustline_\w+)(?:\{(\w+)="(\w+)"\})?', RULES)
    assert len(selectors) > 10
    for name, label, value in selectors:
        assert any(one.name == name and one.labels.get(label, "") == value for one in samples), name
