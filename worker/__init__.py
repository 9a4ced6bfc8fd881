"""Settings, the per-key monitor, the Kafka application, files and the command line."""
