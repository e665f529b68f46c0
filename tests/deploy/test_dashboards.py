"""The dashboards as files. tests/system/test_prometheus_demo.py runs their queries."""

import json
import re
import warnings

import pytest

# The SDK would have us use its second schema, which older Grafanas cannot load.
with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
    from deploy.grafana import generate

    FILES = generate.files()

each_dashboard = pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)


def test_the_committed_files_are_what_the_generator_writes():
    committed = {path: path.read_text() for path in generate.FOLDER.iterdir()}
    assert committed == FILES, "run python -m deploy.grafana.generate"


@each_dashboard
def test_every_variable_in_use_is_defined(path):
    defined = {variable["name"] for variable in json.loads(FILES[path])["templating"]["list"]}
    assert set(re.findall(r"\$\{?([a-z]\w*)", FILES[path])) == defined >= {"datasource", "item", "window"}


@each_dashboard
def test_panels_fit_the_grid_and_do_not_overlap(path):
    places = [panel["gridPos"] for panel in json.loads(FILES[path])["panels"]]
    cells = [
        (x, y)
        for place in places
        for x in range(place["x"], place["x"] + place["w"])
        for y in range(place["y"], place["y"] + place["h"])
    ]
    assert len(set(cells)) == len(cells)
    assert max(x for x, _ in cells) == 23
