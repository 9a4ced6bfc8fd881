"""Looking at topics, and creating the worker's own."""

import time
from concurrent.futures import Future
from typing import NamedTuple

import structlog
from confluent_kafka import KafkaError, KafkaException, TopicCollection
from confluent_kafka.admin import AdminClient, ConfigResource
from confluent_kafka.cimpl import NewPartitions, NewTopic

from worker.errors import Failure
from worker.kafka.clients import Connection
from worker.settings.config import Config

log = structlog.get_logger(__name__)

DAY_MS = 86_400_000
ALARMS = {"cleanup.policy": "delete", "retention.ms": str(90 * DAY_MS)}
DEAD_LETTERS = {"cleanup.policy": "delete", "retention.ms": str(14 * DAY_MS)}
# Only closed segments are compacted, and a new owner reads all that is left. So segments are small and short-lived.
CHANGELOG = {
    "cleanup.policy": "compact",
    "segment.bytes": str(16 << 20),
    "segment.ms": str(10 * 60_000),
    "min.cleanable.dirty.ratio": "0.1",
    "delete.retention.ms": str(15 * 60_000),
}
EMBEDDED_CLUSTER = "mockCluster"  # how librdkafka's broker begins its cluster id
_CONFIG_HIDDEN = (KafkaError.TOPIC_AUTHORIZATION_FAILED, KafkaError.UNKNOWN_TOPIC_OR_PART)


class Topic(NamedTuple):
    name: str
    id: str  # changes when the topic is deleted and created again
    partitions: int


class Cluster:
    """Blocking calls. Each raises Failure with the cause and the remedy."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self._admin = AdminClient(connection.options({"allow.auto.create.topics": False}))
        deadline = time.monotonic() + connection.timeout
        attempt = 1.0
        while True:
            try:
                metadata = self._admin.list_topics(timeout=attempt)
                break
            except KafkaException as error:
                self._admin.poll(0)
                attempt = min(2 * attempt, deadline - time.monotonic())
                if connection.refused or attempt <= 0:
                    raise connection.unreachable() from error
        self._brokers = len(metadata.brokers)
        self._embedded = (metadata.cluster_id or "").startswith(EMBEDDED_CLUSTER)

    def find(self, name: str) -> Topic | None:
        self._admin.poll(0)  # passes on librdkafka's log
        with self.connection.trying_to(f'describe topic "{name}"'):
            if self._embedded:  # it has no controller to describe a topic, and never deletes one
                listed = self._admin.list_topics(timeout=self.connection.timeout).topics.get(name)
                return Topic(name, "embedded", len(listed.partitions)) if listed else None
            asked = self._admin.describe_topics(TopicCollection([name]), request_timeout=self.connection.timeout)
            try:
                found = asked[name].result()
            except KafkaException as error:
                if error.args[0].code() == KafkaError.UNKNOWN_TOPIC_OR_PART:
                    return None
                raise
        return Topic(name, str(found.topic_id), len(found.partitions))

    def require(self, name: str, remedy: str = "Create it, or correct its name in [[streams]]") -> Topic:
        found = self.find(name)
        if found is None:
            raise Failure(f'topic "{name}" does not exist. {remedy}')
        return found

    def ensure(self, name: str, partitions: int, config: dict[str, str]) -> Topic:
        """The topic, created if it is missing. `partitions` -1 takes the broker's default."""
        if found := self.find(name):
            return found
        with self.connection.trying_to(f'create topic "{name}"'):
            if self._embedded:  # it has no CreateTopics, and makes a topic for any client that asks about it
                AdminClient(self.connection.options({"allow.auto.create.topics": True})).list_topics(name, timeout=10)
            else:
                replicas = self.connection.kafka.replication or min(3, self._brokers)
                wanted = NewTopic(name, partitions, replicas, config=config)
                self._unless(KafkaError.TOPIC_ALREADY_EXISTS, self._admin.create_topics([wanted])[name])
        log.info("topic created", topic=name)
        return self._await(name, partitions=1)

    def prepare(self, config: Config) -> dict[str, Topic]:
        """Make all ready for the live worker. Returns the streams' topics and the alarm topic."""
        topics = {stream.topic: self.require(stream.topic) for stream in config.streams}
        for source in topics.values():
            self._prepare_changelog(config.changelog(source.name), source)
        self.ensure(config.dead_letters.topic, 1, DEAD_LETTERS)
        alarms = self.ensure(config.alarms.topic, 3, ALARMS)
        for name in (config.dead_letters.topic, alarms.name):
            if "compact" in (self._cleanup_policy(name) or ""):
                raise Failure(
                    f'topic "{name}" is compacted, so Kafka would keep only the last record of each asset. '
                    "Set its cleanup.policy to delete"
                )
        return topics | {alarms.name: alarms}

    def _prepare_changelog(self, name: str, source: Topic) -> None:
        changelog = self.ensure(name, source.partitions, CHANGELOG)
        if self._cleanup_policy(name) not in ("compact", None):
            raise Failure(f'topic "{name}" holds state, which Kafka would delete. Set its cleanup.policy to compact')
        if changelog.partitions > source.partitions:
            raise Failure(
                f'topic "{source.name}" has {source.partitions} partitions, but its state in "{name}" has '
                f"{changelog.partitions}. Give it that many, or start afresh: stop all workers and delete "
                f'"{name}"'
            )
        if changelog.partitions < source.partitions:
            log.warning(
                "partitions were added: the changelog grows to match, and a key that moves learns anew",
                topic=source.name,
                before=changelog.partitions,
                after=source.partitions,
            )
            with self.connection.trying_to(f'add partitions to topic "{name}"'):
                grown = self._admin.create_partitions([NewPartitions(name, source.partitions)])[name]
                self._unless(KafkaError.INVALID_PARTITIONS, grown)
            self._await(name, source.partitions)

    def _cleanup_policy(self, name: str) -> str | None:
        """None where it cannot be seen."""
        if self._embedded:
            return None
        resource = ConfigResource(ConfigResource.Type.TOPIC, name)
        with self.connection.trying_to(f'read the configuration of topic "{name}"'):
            try:
                return str(self._admin.describe_configs([resource])[resource].result()["cleanup.policy"].value)
            except KafkaException as error:
                if error.args[0].code() not in _CONFIG_HIDDEN:
                    raise
                log.warning("cannot check the topic's cleanup.policy", topic=name, reason=error.args[0].str())
                return None

    @staticmethod
    def _unless(done_by_another_worker: int, request: Future[None]) -> None:
        try:
            request.result()
        except KafkaException as error:
            if error.args[0].code() != done_by_another_worker:
                raise

    def _await(self, name: str, partitions: int) -> Topic:
        """Brokers learn of a change a moment after the controller has made it."""
        deadline = time.monotonic() + self.connection.timeout
        while (found := self.find(name)) is None or found.partitions < partitions:
            if time.monotonic() > deadline:
                raise Failure(f'topic "{name}" did not appear within {self.connection.timeout:g} s of being created')
            time.sleep(0.05)
        return found
