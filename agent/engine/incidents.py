"""Puts each new outage into an incident, with those that it is related to or began together with."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

from agent.config.alerts import Incidents
from agent.config.specs import ItemSpec
from agent.engine.surroundings import Surroundings
from ledger.batch import Merge
from ledger.records import OpenOutage

COINCIDENCE = 0.01
"""So many starts within the window are taken for one fault if chance would give them less often than this."""
LEAST_RATE = 1 / (7 * 86400)
"""Outages an item and second that are assumed however quiet the fleet has been."""
_RATE_SPANS = (3600, 86400)
_Open = dict[str, OpenOutage]


class Grouping:
    def __init__(self, recent_starts: Iterable[tuple[int, int]]) -> None:
        """`recent_starts` has minutes since 1970, each with the number of incidents that began in it."""
        self.terms = Incidents()
        self.resolution: Callable[[ItemSpec], float] = lambda spec: spec.interval
        """How late an item may show a failure."""
        self.is_expected: Callable[[str], bool] = lambda name: False
        """Whether an item is in maintenance or flapping, so that its outage says nothing of another's."""
        self.merges: list[Merge] = []
        self.open_outages: _Open = {}
        self._starts = Counter(dict(recent_starts))
        self._incidents: dict[int, _Open] = defaultdict(dict)
        self._clusters: dict[int, _Open] = defaultdict(dict)
        self._listed: dict[Hashable, _Open] = defaultdict(dict)
        self._lists: dict[str, list[Hashable]] = {}
        """The open outages under each key by which a later one may find them, and the reverse."""
        self._joined: dict[Hashable, tuple[int, OpenOutage]] = {}
        """By `separate_by` labels, the latest incident that is joined by time: its start, and an outage."""
        self._surroundings: Surroundings | None = None

    def lay_out(self, surroundings: Surroundings) -> None:
        """Devices may have new numbers, so their silences are listed anew."""
        self._surroundings = surroundings
        for key in [key for key in self._listed if isinstance(key, tuple) and isinstance(key[1], int)]:
            del self._listed[key]
        for name, outage in self.open_outages.items():
            if "silence" in outage.causes and name in surroundings.rows:
                self._list(name, outage, [("silent", surroundings.device(name))])

    def begin(self, name: str, id: int, start: int, causes: tuple[str, ...]) -> OpenOutage:
        around = self._surroundings
        assert around
        outage = OpenOutage(id, start, causes, id, id, around.rank(name, causes))
        related = list(self._related(around, name, outage))
        if related:
            outage.incident, outage.cluster = related[0].incident, related[0].cluster
        self.hold(name, outage)
        if related:
            self._merge(related, clusters=True)
        elif not self.is_expected(name):
            self._join_by_time(around, name, outage)
        return outage

    def hold(self, name: str, outage: OpenOutage) -> None:
        self.open_outages[name] = self._incidents[outage.incident][name] = outage
        self._clusters[outage.cluster][name] = outage

    def end(self, name: str) -> OpenOutage:
        outage = self.open_outages.pop(name)
        _discard(self._incidents, outage.incident, name)
        _discard(self._clusters, outage.cluster, name)
        for key in self._lists.pop(name, ()):
            _discard(self._listed, key, name)
        return outage

    def rename(self, old: str, new: str) -> None:
        if outage := self.open_outages.get(old):
            keys = self._lists[new] = self._lists.pop(old, [])
            groups = (self.open_outages, self._incidents[outage.incident], self._clusters[outage.cluster])
            for group in (*groups, *(self._listed[key] for key in keys if key in self._listed)):
                if old in group:
                    group[new] = group.pop(old)

    def _list(self, name: str, outage: OpenOutage, keys: Iterable[tuple[str, object]]) -> None:
        for key in keys:
            if key[1] is not None and name not in self._listed[key]:
                self._listed[key][name] = outage
                self._lists.setdefault(name, []).append(key)

    def _related(self, around: Surroundings, name: str, outage: OpenOutage) -> Iterator[OpenOutage]:
        spec = around.specs[around.rows[name]]
        kin = (spec.peer or "", *spec.members, *around.systems.get(name, ()))
        yield from (self.open_outages[other] for other in kin if other in self.open_outages)

        def in_time(other: OpenOutage, upstream: str) -> bool:
            row = around.rows.get(upstream)
            slack = 0 if row is None else self.resolution(around.specs[row])
            return abs(other.start - outage.start) <= self.terms.window + slack

        device = around.device(name) if "silence" in outage.causes else None
        far_device, upstream = around.silent_far_device(name), around.upstream(name)
        yield from islice(self._listed.get(("silent", device), {}).values(), 1)
        for other, its in self._listed.get(("leads to", far_device), {}).items():
            if around.far_end_answered_at(other) <= its.start:
                yield its
        for key in upstream:
            for other in [key] if isinstance(key, str) else islice(self._listed.get(("silent", key), ()), 1):
                if other in self.open_outages and in_time(self.open_outages[other], other):
                    yield self.open_outages[other]
        for own in (name, device):
            yield from (its for its in self._listed.get(("behind", own), {}).values() if in_time(its, name))
        keys = [("silent", device), ("leads to", far_device), *(("behind", key) for key in upstream)]
        self._list(name, outage, keys)

    def _join_by_time(self, around: Surroundings, name: str, outage: OpenOutage) -> None:
        window, labels = self.terms.window, around.specs[around.rows[name]].labels
        kind = tuple(labels.get(label) for label in self.terms.separate_by)
        first, member = self._joined.get(kind, (0, outage))
        if abs(outage.start - first) <= window and (others := self._incident_of(member)):
            del self._incidents[outage.incident]
            outage.incident, self._incidents[others.incident][name] = others.incident, outage
            return
        seconds = range(outage.start - window, outage.start + window + 1)
        earlier = (each for at in seconds for each in self._listed.get(("began", (kind, at)), {}).values())
        together = [each for each in earlier if each.incident != member.incident] + [outage]
        first = min(each.start for each in together)
        together = [each for each in together if each.start <= first + window]
        count = len({each.incident for each in together})
        if count > 1 and _chance(count - 1, (window + 1) * self._rate(around, outage.start)) < COINCIDENCE:
            self._merge(together, clusters=False)
            self._joined = {key: each for key, each in self._joined.items() if each[0] >= first - window}
            self._joined[kind] = first, min(together, key=lambda each: each.id)
        else:
            self._list(name, outage, [("began", (kind, outage.start))])
            if (minute := outage.start // 60) not in self._starts:
                since = minute - max(_RATE_SPANS) // 60
                self._starts = Counter({at: count for at, count in self._starts.items() if at > since})
            self._starts[minute] += 1

    def _incident_of(self, outage: OpenOutage) -> OpenOutage | None:
        """One of its incident's outages that still lasts."""
        return next(iter(self._incidents.get(outage.incident, {}).values()), None)

    def _rate(self, around: Surroundings, now: int) -> float:
        """Incidents a second in the fleet, in the last hour or the last day, whichever is higher."""
        recent = (
            sum(count for minute, count in self._starts.items() if 60 * minute > now - span) / span
            for span in _RATE_SPANS
        )
        return max(LEAST_RATE * len(around.specs), *recent)

    def _merge(self, outages: Sequence[OpenOutage], *, clusters: bool) -> None:
        incident, *others = sorted({outage.incident for outage in outages})
        for other in others:
            self.merges.append(Merge(other, None, incident))
            for name, outage in self._incidents.pop(other).items():
                outage.incident, self._incidents[incident][name] = incident, outage
        cluster, *others = sorted({outage.cluster for outage in outages})
        for other in others if clusters else ():
            self.merges.append(Merge(incident, other, cluster))
            for name, outage in self._clusters.pop(other).items():
                outage.cluster, self._clusters[cluster][name] = cluster, outage


def _discard(groups: dict[Any, _Open], key: Hashable, name: str) -> None:
    if name in groups.get(key, ()):
        del groups[key][name]
        if not groups[key]:
            del groups[key]


def _chance(count: int, mean: float) -> float:
    """Of at least so many events, by Poisson."""
    return 1 - sum(math.exp(n * math.log(mean) - mean - math.lgamma(n + 1)) for n in range(count))
