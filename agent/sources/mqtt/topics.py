"""Topics as the configuration writes them: MQTT's wildcards, and names in braces."""

import re
from dataclasses import dataclass
from functools import lru_cache

from agent.config.fields import MAX_NAME, PLACEHOLDER

MAX_TOPIC = 1024


@dataclass(frozen=True, slots=True)
class Topic:
    filter: str
    """What is subscribed to."""
    names: tuple[str, ...] = ()
    pattern: re.Pattern[str] | None = None
    """None for a topic that matches only itself."""

    def capture(self, topic: str) -> tuple[str, ...] | None:
        """What stands for `names` in a message's topic; None if it is another topic."""
        if self.pattern is None:
            return () if topic == self.filter else None
        found = self.pattern.fullmatch(topic)
        return found.groups() if found else None


@lru_cache(1024)
def parse_topic(text: str) -> Topic:
    """Raises ValueError."""
    if not 1 <= len(text) <= MAX_TOPIC or not text.isprintable():
        raise ValueError(f"a topic must be 1 to {MAX_TOPIC} printable characters")
    levels, names = text.split("/"), PLACEHOLDER.findall(text)
    if levels[0] in ("$share", "$queue"):
        raise ValueError("a shared subscription gives this agent only some messages; remove its prefix")
    if "#" in levels[:-1] or any(len(level) > 1 and {"+", "#"} & set(level) for level in levels):
        raise ValueError("+ stands for one whole level and # for all the last ones, as in links/+/perf/#")
    if len(set(names)) < len(names):
        raise ValueError("a name in braces may stand only once in a topic")
    if any(len(PLACEHOLDER.findall(level)) > 2 for level in levels):
        raise ValueError("a level of a topic takes at most two names in braces")
    wildcards = "/".join("+" if PLACEHOLDER.search(level) else level for level in levels)
    if "+" not in wildcards and "#" not in wildcards:
        return Topic(text)
    pattern = "/".join(_level_pattern(level) for level in levels if level != "#")
    if levels[-1] == "#":
        pattern += "(?:/.*)?" if len(levels) > 1 else ".*"
    # MQTT 3.1.1, 4.7.2: a leading wildcard does not match the broker's own topics.
    outside_system = r"(?!\$)" if wildcards[0] in "+#" else ""
    return Topic(wildcards, tuple(names), re.compile(outside_system + pattern, re.DOTALL))


def _level_pattern(level: str) -> str:
    if level == "+":
        return "[^/]*"
    return f"([^/]{{1,{MAX_NAME}}}?)".join(map(re.escape, PLACEHOLDER.split(level)[::2]))
