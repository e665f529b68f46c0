import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from exporters.alerts.receivers.template import BodyTemplate
from ledger.records import Event
from tests.exporters.alerts.examples import START, alert

EXAMPLES = sorted((Path(__file__).parents[4] / "deploy/examples/webhooks").iterdir())
FORMS = BodyTemplate(
    '["{{ item }}", {{ item | tojson }}, "{{ item | safe }}", {{ labels | tojson }}, "{{ labels.nothing }}"]'
)


def body(template, *arguments, **options):
    return json.loads(template.render(Event(1, "id", START, alert(*arguments, **options))))


@given(st.text() | st.sampled_from(['", "x": "', "\\", "{{ 1 + 1 }}", "a\nb"]))
def test_any_text_stays_one_string(text):
    quoted, encoded, safe, labels, absent = body(FORMS, text)
    assert quoted == encoded == safe == labels["item"]
    assert (quoted.replace("\u200b", ""), absent) == (text.replace("\u200b", ""), "")


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
@pytest.mark.parametrize("end", [None, START + 12])
def test_the_examples_carry_summary_and_link_and_call_nobody(path, end):
    summary = 'port "7" @everyone <!channel> <@U1> <at>Ann</at> [here](http://192.0.2.1) is down'
    text = json.dumps(body(BodyTemplate(path.read_text()), "a", end=end, summary=summary), ensure_ascii=False)
    assert [markup for markup in ("@everyone", "<!", "<@", "@U1", "<at>", "](") if markup in text] == []
    assert f"{'RESOLVED' if end else 'FIRING'}: {json.dumps(summary)[1:-1]}" in text.replace("\u200b", "")
    assert alert("a").url in text
