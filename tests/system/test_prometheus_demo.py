"""The dashboards against a real Prometheus that scrapes `holdoff demo`."""

import math
from urllib.parse import urlsplit

from tests.demo_process import Demo
from tests.deploy.dashboard_queries import Dashboard
from tests.processes import fetch
from tests.prometheus_server import Prometheus, promtool


def has_data(result):
    return any(math.isfinite(value) for _, values in result for value in values)


def test_every_dashboard_query_returns_data(tmp_path):
    with (
        Demo(tmp_path) as demo,
        Prometheus(tmp_path / "prometheus", {"holdoff": [urlsplit(demo.url).port]}) as prometheus,
    ):
        prometheus.stay_at(lambda: prometheus.query("holdoff_mttr_seconds"), 240, "an outage to end")

        fleet, one = Dashboard("holdoff-fleet", prometheus), Dashboard("holdoff-item", prometheus)
        [job] = fleet.options("job")
        assert "all" in fleet.options("window", job=job)
        chosen = {"job": job, "window": "all"}
        assert [key for key in fleet.queries if not has_data(fleet.run(key, **chosen))] == []

        # No one item has an objective, an (m,k) window, members and parameters.
        items = one.options("item", job=job)
        empty = [
            key
            for key in one.queries
            if not any(has_data(one.run(key, item=item, **chosen)) for item in items)
        ]
        assert empty == []
        assert promtool("check", "metrics", given=fetch(f"{demo.url}/metrics")[1]) == ""
