"""Lists that a target gives a page at a time."""

from collections.abc import Callable

from exporters.documents import Document
from exporters.queries import MAX_PAGE, OutageQuery


def collect(
    ask: Callable[[OutageQuery], Document], key: str, query: OutageQuery, limit: int
) -> tuple[list[Document], bool]:
    """Up to `limit` of what the pages hold under `key`, and whether there is more."""
    found: list[Document] = []
    while True:
        page = ask(query._replace(limit=min(limit - len(found), MAX_PAGE)))
        found += page[key]
        if page["next"] is None or len(found) >= limit:
            return found, page["next"] is not None
        query = query._replace(before=page["next"])
