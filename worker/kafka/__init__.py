"""Kafka through confluent-kafka: connections, topics and bounded reading."""
