"""Bytes to readings, alarms to bytes, and the published JSON Schemas."""
