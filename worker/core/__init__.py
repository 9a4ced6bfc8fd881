"""What the live worker, `replay` and `detect` share: the per-key monitor. Nothing here talks to Kafka."""
