import math
import random

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from exporters.metrics import exposition, items
from exporters.metrics.exposition import Labels, family, label_text
from exporters.metrics.items import ItemMetrics
from tests.rig import item

TEXTS = ("plain", "100%", "%b", "%%d", 'a "b"\\', "two\nlines", "Köln", "")


@pytest.mark.parametrize("seed", range(40))
def test_every_series_reads_back_with_its_own_labels_and_value(seed, monkeypatch):
    monkeypatch.setattr(exposition, "BLOCK", 4)
    chance = random.Random(seed)
    choices = chance.sample([0, 1, -2.5, 1e-9, 1e21, math.nan, math.inf], chance.randint(1, 3))
    labels = [{"item": f"{chance.choice(TEXTS)}{at}"} for at in range(chance.randrange(20))]
    present = np.array([chance.random() < 0.8 for _ in labels], bool)
    labels, own = [each for each, kept in zip(labels, present, strict=True) if kept], Labels.of(labels)
    values, shared = [chance.choice(choices) for _ in labels], {"window": chance.choice(TEXTS)}
    series = own.where(present), b"," + label_text(shared), np.array(values)
    (read,) = text_string_to_metric_families(b"".join(family("x", "Text.", series)).decode())
    assert [(sample.labels, sample.value) for sample in read.samples] == [
        (each | shared, value) for each, value in zip(labels, values, strict=True) if math.isfinite(value)
    ]


def test_kept_labels_follow_items_that_come_go_and_are_relabelled(rig, monkeypatch):
    monkeypatch.setattr(items, "BLOCK", 2)
    named, radios = [item(name) for name in "abc"], item("radio-{id}")
    r, kept = rig(*named, radios), ItemMetrics()
    for change in (
        lambda: r.play({"radio-1": "..", "radio-2": ".."}),
        lambda: r.play({"radio-3": ".."}),
        lambda: r.reload(*named[1:], radios),
        lambda: r.reload(item("b", labels={"site": "east"}), named[2], radios),
    ):
        change()
        r.play({"b": "...."})
        text, fresh = (b"".join(each.render(r.snapshot, None, {}, [])) for each in (kept, ItemMetrics()))
        assert text == fresh
    assert b'holdoff_monitored{item="b",site="east"} 1' in text
