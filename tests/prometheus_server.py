"""A real Prometheus on loopback, and promtool."""

import json
import subprocess
import time
from pathlib import Path
from urllib.parse import urlencode

import yaml

from tests.processes import Process, fetch, free_port, wait_for
from tests.servers import need

SHIPPED = Path(__file__).parent.parent / "deploy" / "prometheus"


def promtool(*arguments, given=None):
    """What it prints, provided that it succeeds."""
    command = [need("promtool"), *arguments]
    run = subprocess.run(command, input=given, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    assert run.returncode == 0, run.stdout
    return run.stdout


class Prometheus(Process):
    """Each second, scrapes `jobs` (ports by job name) and evaluates the shipped `rule_files`."""

    def __init__(self, folder, jobs, rule_files=()):
        folder.mkdir(exist_ok=True)
        address = f"127.0.0.1:{free_port()}"
        self.url, self._moment = f"http://{address}", None
        for name in rule_files:
            rules = yaml.safe_load((SHIPPED / name).read_text())
            for group in rules["groups"]:
                group.pop("interval", None)
            (folder / name).write_text(json.dumps(rules))
        config = {
            "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
            "rule_files": list(rule_files),
            "scrape_configs": [
                {"job_name": job, "static_configs": [{"targets": [f"127.0.0.1:{port}" for port in ports]}]}
                for job, ports in jobs.items()
            ],
        }
        (folder / "prometheus.yml").write_text(json.dumps(config))
        command = [
            need("prometheus"),
            f"--config.file={folder / 'prometheus.yml'}",
            f"--storage.tsdb.path={folder / 'data'}",
            f"--web.listen-address={address}",
        ]
        super().__init__(command, folder / "prometheus.log", lambda: fetch(f"{self.url}/-/ready")[0] == 200)

    def get(self, route, parameters=()):
        status, text = fetch(f"{self.url}/api/v1/{route}?{urlencode(parameters)}")
        assert status == 200, f"{parameters}: {text}"
        return json.loads(text)["data"]

    def stay_at(self, condition, timeout, what):
        """Waits for a moment at which it holds and every target is up. Later queries are of that moment.

        A scrape that takes over a second takes its series away until the next one. The moment lies back
        far enough for its scrapes and rules to have been stored.
        """

        def found():
            self._moment = time.time() - 3
            return self.query("min(up) == 1") and condition()

        wait_for(found, timeout, what, every=1)

    def query(self, expression):
        """The labels and the value of each series now."""
        result = self.get("query", {"query": expression, "time": self._moment or time.time()})["result"]
        return [(series["metric"], float(series["value"][1])) for series in result]

    def by(self, label, expression):
        return {labels[label]: value for labels, value in self.query(expression)}

    def query_range(self, expression, seconds, step):
        """The labels and the values of each series in the last `seconds`."""
        now = self._moment or time.time()
        result = self.get(
            "query_range", {"query": expression, "start": now - seconds, "end": now, "step": step}
        )
        return [
            (series["metric"], [float(value) for _, value in series["values"]]) for series in result["result"]
        ]
