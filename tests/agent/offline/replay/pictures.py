"""Traces drawn one character a row: `.` is good, `X` is bad and a space is no row."""

from agent.times import parse_time

START = 1_767_225_600  # 2026-01-01T00:00:00Z
OUTAGE = "....." + "X" * 12 + "." * 13


def rows(picture, good="0", bad="1", step=1, **others):
    cells = {".": good, "X": bad, **others}
    return [f"{START + at * step},{cells[mark]}" for at, mark in enumerate(picture) if mark != " "]


def table(header, *parts):
    return "\n".join([header, *(row for part in parts for row in part)]) + "\n"


def named(**pictures):
    parts = (rows(picture, f"{name},0.5", f"{name},0.51") for name, picture in pictures.items())
    return table("time,item,flr", *parts)


def outages(item):
    """Start and end, in seconds from the picture's first character."""
    return [
        tuple(outage[edge] and parse_time(outage[edge]) - START for edge in ("start", "end"))
        for outage in item["outages"]
    ]


def seconds(item):
    return item["up_seconds"], item["down_seconds"], item["unmonitored_seconds"]


def only(result):
    (item,) = result.json["items"]
    return item


def by_name(result):
    return {item["name"]: item for item in result.json["items"]}
