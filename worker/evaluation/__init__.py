"""Scoring alarms against the changes that a user knows of."""
