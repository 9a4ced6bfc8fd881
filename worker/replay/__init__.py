"""The history of topics, read through the same core as the live worker."""
