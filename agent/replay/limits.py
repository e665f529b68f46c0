"""What a replay refuses to go past. docs/replay.md states each of these."""

SPAN_YEARS = 20
ITEMS = 100_000
SAMPLES_A_SECOND = 2_000_000
