"""The running agent: the tick loop, and what is wired to it."""

from agent.daemon.service import serve

__all__ = ["serve"]
