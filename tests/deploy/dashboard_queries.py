"""The committed dashboards' queries, with variables filled in as Grafana fills them."""

import json
import re
from pathlib import Path

FOLDER = Path(__file__).parents[2] / "deploy" / "grafana" / "dashboards"
STEP = 2
BUILT_IN = {"$__interval": f"{STEP}s", "$__rate_interval": "20s", "$__range": "10m"}


class Dashboard:
    def __init__(self, uid, prometheus):
        board = json.loads((FOLDER / f"{uid}.json").read_text())
        self.prometheus = prometheus
        self.variables = {variable["name"]: variable for variable in board["templating"]["list"]}
        self.queries = {
            (panel["type"], panel["title"], target["legendFormat"]): target
            for panel in board["panels"]
            for target in panel.get("targets", [])
        }

    def options(self, name, **chosen):
        """What the variable's menu offers."""
        series, label = re.fullmatch(r"label_values\((.+), (\w+)\)", self.variables[name]["query"]).groups()
        return self.prometheus.get(f"label/{label}/values", {"match[]": self._filled(series, chosen)})

    def run(self, key, **chosen):
        target = self.queries[key]
        expression = self._filled(target["expr"], chosen)
        if target["instant"]:
            return [(labels, [value]) for labels, value in self.prometheus.query(expression)]
        return self.prometheus.query_range(expression, 120, STEP)

    def _filled(self, expression, chosen):
        def regex(found):
            """A variable for which nothing was chosen stands at All."""
            name = found[1]
            if name not in chosen and "allValue" in self.variables[name]:
                return self.variables[name]["allValue"]
            values = [chosen[name]] if name in chosen else self.options(name, **chosen)
            return "|".join(re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", value) for value in values)

        for name, value in BUILT_IN.items():
            expression = expression.replace(name, value)
        return re.sub(r"\$\{(\w+):regex\}", regex, expression)
