"""One package a protocol. Each declares a `protocol.Protocol`, and has a line in `table`."""
