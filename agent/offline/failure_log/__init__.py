"""A failure log kept in a spreadsheet: reading it, checking each row, and joining rows that overlap."""

from agent.offline.failure_log.failures import Failure, joined
from agent.offline.failure_log.reading import FailureLog, read_failure_log

__all__ = ["Failure", "FailureLog", "joined", "read_failure_log"]
