"""What the agent reports of itself."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping
from functools import cache
from importlib.metadata import version
from itertools import accumulate
from typing import NamedTuple

from prometheus_client import ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from exporters.view import Health
from ledger.snapshot import SourceLoad

LATE = 1.0
"""A tick that ends this long after it was due has held up the next one."""
_BUCKETS = (0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5)
_LOADS = (
    ("source_values_asked_total", "Values asked of a device in polls.", "values"),
    ("source_requests_in_flight", "Polls that wait for a device's reply.", "in_flight"),
    ("source_resolution_seconds", "Time between fresh readings of counters and levels.", "resolution"),
    ("source_slowed", "1 while a device is asked less because it answers slowly.", "slowed"),
)


class Ticks:
    def __init__(self) -> None:
        self.second: int | None = None
        self.lag = self.total_duration = 0.0
        self.late = 0
        self.buckets = [0] * (len(_BUCKETS) + 1)

    def count(self, second: int, lag: float, duration: float) -> None:
        self.second, self.lag = second, lag
        self.late += lag + duration >= LATE
        self.total_duration += duration
        self.buckets[bisect_left(_BUCKETS, duration)] += 1


class Vitals(NamedTuple):
    health: Health
    ticks: Ticks
    items: int
    samples: int
    rejected: Mapping[str, int]
    untrusted_timestamps: int
    ledger_errors: int
    alerts: Mapping[str, int]
    deliveries: Mapping[tuple[str, str], int]
    backlogs: Mapping[str, int]
    dropped_alerts: int
    reloaded_at: float
    loads: Mapping[tuple[str, str], SourceLoad] = {}


def _family(
    name: str, text: str, values: float | Mapping[str, float] | Mapping[tuple[str, str], float], *labels: str
) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"holdoff_{name}", text, labels=labels)
    for key, value in values.items() if isinstance(values, Mapping) else [((), values)]:
        family.add_metric([key] if isinstance(key, str) else key, value)
    return family


@cache
def _version() -> str:
    return version("holdoff")


class _AgentCollector(Collector):
    def __init__(self, vitals: Vitals) -> None:
        self._vitals = vitals

    def collect(self) -> Iterator[Metric]:
        vitals, health, ticks = self._vitals, self._vitals.health, self._vitals.ticks
        yield _family("build_info", "The version of the agent.", {_version(): 1}, "version")
        yield _family("items", "Items and systems that are watched.", vitals.items)
        buckets = list(zip([*map(str, _BUCKETS), "+Inf"], accumulate(ticks.buckets), strict=True))
        yield HistogramMetricFamily(
            "holdoff_tick_duration_seconds", "Time taken to judge a second.", buckets, ticks.total_duration
        )
        yield _family("tick_lag_seconds", "How long after it was due the last tick began.", ticks.lag)
        yield _family(
            "late_ticks_total", "Ticks that ended a second or more after they were due.", ticks.late
        )
        if ticks.second is not None:
            yield _family("judged_timestamp_seconds", "The end of the last judged second.", ticks.second + 1)
        yield _family("samples_total", "Samples taken.", vitals.samples)
        rejected = dict.fromkeys(("malformed", "not_a_value", "overload", "too_late"), 0) | dict(
            vitals.rejected
        )
        yield _family("samples_rejected_total", "What arrived and was no sample.", rejected, "reason")
        untrusted = "Samples taken at their arrival because the sender's time was off."
        yield _family("untrusted_timestamps_total", untrusted, vitals.untrusted_timestamps)
        connected = {(source.protocol, source.name): source.connected for source in health.sources}
        yield _family(
            "source_connected", "1 while a broker or device answers.", connected, "protocol", "source"
        )
        for name, text, field in _LOADS if vitals.loads else ():
            figures = {key: getattr(load, field) for key, load in vitals.loads.items()}
            yield _family(name, text, figures, "protocol", "source")
        yield _family("ledger_errors_total", "Commits that failed or hung.", vitals.ledger_errors)
        yield _family("ledger_writable", "0 while events wait in memory.", not health.ledger_problem)
        yield _family("alerts_total", "Alerts that began.", vitals.alerts, "alertname")
        yield _family(
            "alert_deliveries_total", "Deliveries by result.", vitals.deliveries, "receiver", "result"
        )
        yield _family("alert_backlog", "Events that wait for a receiver.", vitals.backlogs, "receiver")
        yield _family("alerts_dropped_total", "Events pushed out of a full outbox.", vitals.dropped_alerts)
        yield _family("config_last_reload_successful", "0 after a refused reload.", not health.reload_problem)
        loaded = "When the running configuration was loaded."
        yield _family("config_last_reload_success_timestamp_seconds", loaded, vitals.reloaded_at)
        yield from _process().collect()


@cache
def _process() -> ProcessCollector:
    return ProcessCollector(registry=None)


def agent_metrics(vitals: Vitals) -> bytes:
    return generate_latest(_AgentCollector(vitals))
