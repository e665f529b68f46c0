"""Alerts: `policy` decides which are raised, they wait in the `outbox`, and `delivery` runs the receivers."""
