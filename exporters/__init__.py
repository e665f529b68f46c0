"""Everything that leaves the agent: metrics, alerts, the API, the status page and reports."""

__all__: list[str] = []
