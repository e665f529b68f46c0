"""ICMP echoes as a source: loss ratio and delay of any path."""
