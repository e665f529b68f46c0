"""Those who are told of alerts. Each runs as a task of its own, from its own place in the outbox."""
