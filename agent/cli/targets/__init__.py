"""Looking at and annotating a running agent or a ledger, in the same terms for both."""

from collections.abc import Mapping
from typing import Protocol

from exporters.documents import Document
from exporters.queries import ItemQuery, OutageQuery


class Target(Protocol):
    """Each method answers with the JSON of the API's route, and raises HoldoffError."""

    def items(self, query: ItemQuery) -> list[Document]: ...

    def problems(self) -> list[str]:
        """What is wrong with the agent itself."""

    def outages(self, query: OutageQuery) -> Document: ...

    def outage(self, id: int) -> Document: ...

    def incidents(self, query: OutageQuery, members: int) -> Document: ...

    def incident(self, id: int, members: int) -> Document: ...

    def annotate(self, id: int, changes: Mapping[str, object]) -> Document: ...

    def maintenance(self, since: int) -> Document: ...

    def add_maintenance(self, request: Mapping[str, object]) -> Document: ...

    def end_maintenance(self, id: int, *, erase: bool) -> Document: ...
