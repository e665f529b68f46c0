"""Faults that the command line reports in plain words, without a traceback."""


class HoldoffError(Exception):
    """Something failed while running."""

    exit_status = 1


class InputError(HoldoffError):
    """Bad usage, configuration or input. The message names the place, the cause and the likely fix."""

    exit_status = 2
