"""From samples to states, in numpy over all items at once. No I/O, no clock. `judge.Judge` joins the steps.

Every step takes a block of consecutive seconds, as arrays of shape (seconds, items): one second when live,
many in a replay. Nothing here is public.
"""
