"""The holdoff application. Its interfaces are the command, the configuration, the metrics and the API."""

__all__: list[str] = []
