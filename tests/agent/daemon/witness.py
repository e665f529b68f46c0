"""Keeps what an agent has told, and holds its ledger to it."""

import re
from collections import Counter
from contextlib import closing

from agent.times import parse_time
from ledger.database import meta, open_existing
from ledger.reader import LedgerReader

MAY_LOSE = 15
_LOGGED = re.compile(r"msg=(down|up) item=(\S+) since=(\S+) .*outage=(\d+)")
_COUNTER = re.compile(r'holdoff_\w+_total\{item="')
_TRANSITION = re.compile(r'holdoff_last_transition_timestamp_seconds(\{item="([^"]+)".*)')


def second(text):
    return int(parse_time(text))


class Witness:
    def __init__(self, agent):
        self.agent = agent
        self.scrapes = self.judged_until = self.stored_until = self.most_lost = 0
        self._counters, self._shown = {}, set()
        self.corrections = {}
        """By id, the last answer that told of it as entered or as withdrawn."""

    def scrape(self):
        series = self.agent.scrape()
        self.scrapes += 1
        self.judged_until = int(series.get("holdoff_judged_timestamp_seconds", self.judged_until))
        fallen = {name: was for name, was in self._counters.items() if series.get(name, -1) < was}
        assert not fallen, f"counters fell from {fallen}"
        self._counters = {name: value for name, value in series.items() if _COUNTER.match(name)}
        for found in filter(None, map(_TRANSITION.match, series)):
            self._shown.add(
                (found[2], "up" if series[f"holdoff_up{found[1]}"] else "down", int(series[found[0]]))
            )

    def logged(self):
        lines = _LOGGED.findall(self.agent.log)
        return [(item, edge, second(since), int(id)) for edge, item, since, id in lines]

    def posted(self):
        """By event id. An escalation is no transition."""
        return {
            body["id"]: (
                body["item"],
                "up" if body["ends_at"] else "down",
                second(body["ends_at"] or body["starts_at"]),
            )
            for body in self.agent.hook.bodies
            if body["alertname"] == "HoldoffItemDown" and "holdoff_escalation" not in body["labels"]
        }

    def check(self):
        """Returns the ledger's transitions, and the number of alerts for each of its incidents."""
        # Before the ledger is read, in case its agent still runs.
        logged, posted = self.logged(), list(self.posted().values())
        with closing(open_existing(self.agent.ledger)) as db:
            assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
            self.stored_until = meta(db)["judged_until"]
            outages = db.execute(
                "SELECT outages.id, name, start, end, incident FROM outages JOIN items ON items.id = item"
            ).fetchall()
        self.most_lost = max(self.most_lost, self.judged_until - self.stored_until)
        assert self.most_lost <= MAY_LOSE, f"{self.most_lost} judged seconds were lost"
        stored = [(item, "down", start, id) for id, item, start, *_ in outages]
        stored += [(item, "up", end, id) for id, item, _, end, _ in outages if end]
        edges = [each[:3] for each in stored]
        for transitions in (edges, logged, posted):
            assert not (twice := [each for each, n in Counter(transitions).items() if n > 1]), (
                f"doubled: {twice}"
            )
        assert not (lost := {*logged} - {*stored}), f"logged and lost: {lost}"
        assert not (lost := {*posted} - {*edges}), f"posted and lost: {lost}"
        assert not (lost := self._shown - {*edges}), f"exported and lost: {lost}"
        self._check_corrections()
        alerts = Counter()
        for _, item, start, _, incident in outages:
            alerts[incident] += (item, "down", start) in posted
        return edges, alerts

    def _check_corrections(self):
        """Each has a reason of its own. One that got no answer may be there, but only whole."""
        with LedgerReader(self.agent.ledger) as history:
            stored = {each.id: each for each in history.corrections() if each.entry}
            entries = [
                sorted(each.subject for each in history.entries(kind))
                for kind in ("correction", "withdrawal")
            ]
        assert len({each.by.reason for each in stored.values()}) == len(stored), "a correction was doubled"
        withdrawn = [id for id, each in stored.items() if each.withdrawn_by]
        assert entries == [sorted(stored), sorted(withdrawn)], "a correction is only half on the record"
        for id, told in self.corrections.items():
            assert (found := stored.get(id)), f"answered and lost: {told}"
            wanted = told["item"], second(told["from"]), second(told["to"]), told["as"], told["reason"]
            assert (found.item, found.start, found.end, found.state, found.by.reason) == wanted
            assert found.withdrawn_by or not told["withdrawn"], f"withdrawn and back: {told}"
