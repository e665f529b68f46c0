"""The rules, one item and one second at a time, written as plainly as possible."""

GOOD, BAD, UNMONITORED = ".", "X", "?"


class Model:
    def __init__(self, holds, interval=1, down_after=10, up_after=10, m=0, k=0, fails=False):
        self.holds, self.interval, self.down_after, self.up_after = holds, interval, down_after, up_after
        self.m, self.k, self.fails = m, k, fails
        self.standing = {}
        self.state, self.causes = "unknown", set()
        self.pending, self.settled = [], []
        self.transitions, self.blips, self.degraded = [], [], 0
        self.window, self.violations, self.streak = [], 0, (None, 0)
        self.now = 0

    def sample(self, samples):
        """`samples` maps a parameter to this second's grades: 0 fine, 1 warned, 2 bad."""
        self.standing |= {name: (each[-1], self.now + self.holds[name]) for name, each in samples.items()}
        grades = {name: grade for name, (grade, expiry) in self.standing.items() if self.now < expiry}
        grades |= {name: max(each) for name, each in samples.items()}
        bad = {name for name, grade in grades.items() if grade == 2}
        if bad:
            return self.judge(BAD, bad)
        if not grades or self.causes - {"mk"} - set(grades):
            return self.judge(UNMONITORED)
        return self.judge(GOOD, degraded=1 in grades.values())

    def judge(self, verdict, causes=frozenset(), degraded=False):
        violated = self._iterate(verdict)
        if verdict != UNMONITORED and self.state == "unknown":
            self.state = "up"
        second = (self.now, set(causes), degraded)
        self.now += 1
        if (self.state, verdict) not in (("up", BAD), ("down", GOOD)):
            if self.pending and self.state == "up":
                self.blips.append((self.pending[0][0], len(self.pending)))
            self._settle()
            self.settled.append("unmonitored" if verdict == UNMONITORED else self.state)
            self.degraded += degraded
            return verdict
        self.pending.append(second)
        forced = verdict == BAD and violated and self.fails
        if forced or len(self.pending) >= (self.down_after if verdict == BAD else self.up_after):
            self.state = "down" if verdict == BAD else "up"
            self.causes = set().union(*(causes for _, causes, _ in self.pending), {"mk"} if forced else ())
            self.transitions.append((self.state, self.pending[0][0], self.causes))
            self.degraded += sum(degraded for _, _, degraded in self.pending)
            self._settle()
        return verdict

    def _settle(self):
        self.settled += [self.state] * len(self.pending)
        self.pending = []

    def _iterate(self, verdict):
        offset = self.streak[1] if self.streak[0] == verdict else 0
        self.streak = (verdict, offset + 1)
        due = offset == 0 or (offset >= self.interval and offset % self.interval == self.interval // 2)
        if not self.k or verdict == UNMONITORED or not due:
            return False
        before = self.margin < 0
        self.window = [*self.window, verdict][-self.k :]
        self.violations += self.margin < 0 and not before
        return self.margin < 0

    @property
    def margin(self):
        return self.k - self.m - self.window.count(BAD)


def system_verdict(verdicts, at_least):
    if verdicts.count(GOOD) >= at_least:
        return GOOD
    return BAD if verdicts.count(GOOD) + verdicts.count(UNMONITORED) < at_least else UNMONITORED
