"""Alerts: `policy` decides which are raised, and the receivers deliver them."""
