"""A configuration's items behind a real intake with no engine, to see what a source puts there."""

import asyncio
import math
import time
from contextlib import asynccontextmanager

from agent.engine.intake import Intake
from agent.loading import load_config
from agent.sources.table import PROTOCOLS


class Inbox:
    def __init__(self, folder, text, clock=time.time):
        self.path = folder / "holdoff.yaml"
        kinds = {name: protocol.binding.endpoint_kind for name, protocol in PROTOCOLS.items()}
        self.intake = Intake(clock, lateness=2, open_from=int(clock()) - 2, endpoint_kinds=kinds)
        self.configure(text)

    def configure(self, text):
        self.path.write_text(text)
        self.config = load_config(self.path)
        self.templates = [spec for spec in self.config.specs if spec.is_template]
        named = [spec for spec in self.config.specs if not spec.is_template]
        found = [feed.spec for feed in self.feeds if feed.spec.template in {t.name for t in self.templates}]
        self.intake.keep([spec for spec in named + found if spec.name in self.intake.feeds])
        for spec in named:
            if spec.name not in self.intake.feeds:
                self.intake.add(spec)
        self.channel = self.intake.channel(self.config.specs[0].source)

    @property
    def feeds(self):
        return list(self.intake.feeds.values())

    def problems(self, name):
        return " ".join(self.intake.feeds[name].problems.values())

    async def has_problems(self, **words):
        """Waits for them: in a second in which the loop was held up, that is an item's problem."""
        await until(lambda: all(text in self.problems(name) for name, text in words.items()))

    def collect(self):
        """Empties the intake. Gives each "item.parameter" its (second, value), and each item its excuse.

        A count of frames is the value (lost, total); a bad state is "bad".
        """
        names = [f"{feed.spec.name}.{name}" for feed in self.feeds for name in feed.spec.parameters]
        samples, excuses, first = {}, {}, self.intake.open_from
        for second in range(first, int(self.intake.clock()) + 3):
            rows, excused = self.intake.close(second)[:2]
            excuses |= {feed.spec.name: excuse.name for feed, excuse in excused.items()}
            for slot, value, frames, bad in rows.tolist():
                shown = "bad" if bad else value if math.isnan(frames) else (value, frames)
                samples.setdefault(names[int(slot)], []).append((second, shown))
        self.intake.open_from = first
        return samples, excuses

    def values(self):
        return {name: [value for _, value in samples] for name, samples in self.collect()[0].items()}


@asynccontextmanager
async def running(source, inbox):
    source.watch(inbox.feeds, inbox.templates)
    task = asyncio.create_task(source.run())
    try:
        yield source
    finally:
        task.cancel()
        await asyncio.wait([task], timeout=20)
        assert task.cancelled(), task


async def until(condition, timeout=30):
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited {timeout} s"
        await asyncio.sleep(0.02)
    return result
