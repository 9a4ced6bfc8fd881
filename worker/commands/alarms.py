"""`shiftwatch alarms`: follow the alarm topic."""

import signal
from argparse import Namespace
from contextlib import suppress

from schemas import alarm as alarm_format
from worker.output import ALARM_COLUMNS, Output
from worker.settings.loading import load


def main(arguments: Namespace) -> None:
    config = load(arguments.config)

    import structlog

    from worker import logs
    from worker.kafka.clients import Connection
    from worker.kafka.reading import Reader
    from worker.kafka.topics import Cluster

    logs.configure(arguments.log_level)
    log = structlog.get_logger(__name__)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    connection = Connection(config.kafka)
    topic = Cluster(connection).require(config.alarms.topic, "Start `shiftwatch run`, which creates it")
    output = Output(ALARM_COLUMNS)
    with Reader(connection) as reader, suppress(KeyboardInterrupt):  # Ctrl-C is how following ends
        ends = reader.ends(topic)
        starts = reader.starts(topic) if arguments.from_start else ends
        if arguments.no_follow:
            batches = reader.read(topic.name, dict(enumerate(zip(starts, ends, strict=True))))
        else:
            log.info("following", topic=topic.name)
            batches = reader.follow(topic.name, starts)
        for record in (record for batch in batches for record in batch):
            try:
                alarm = alarm_format.decode(record.value)
            except ValueError as error:
                log.warning("not an alarm", partition=record.partition, offset=record.offset, reason=str(error))
            else:
                output.write(alarm)
    output.close("No alarms.")
