"""`shiftwatch simulate`: the simulated engine onto the first stream's topic."""

import signal
import time
from argparse import Namespace
from contextlib import suppress
from itertools import islice

from schemas import record
from worker.errors import UsageError
from worker.settings.loading import load


def main(arguments: Namespace) -> None:
    config = load(arguments.config)
    if arguments.rate < 0 or (arguments.samples or 0) < 0:
        raise UsageError("--rate and --samples cannot be negative")

    import structlog

    from worker import logs, ship
    from worker.kafka.writing import sensor_writer

    logs.configure(arguments.log_level)
    log = structlog.get_logger(__name__)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    stories = {fault.begins: fault.story for fault in ship.FAULTS} | {ship.REPAIRED: "all is repaired"}
    with sensor_writer(config, config.streams[0].topic) as writer, suppress(KeyboardInterrupt):
        began = time.time()
        for index, values in enumerate(islice(ship.engine(), arguments.samples)):
            if arguments.rate:
                time.sleep(max(0, began + index / arguments.rate - time.time()))
            writer.write(ship.KEY, record.encode(time.time_ns() // 1000, values))
            if index % ship.VOYAGE in stories:
                log.info(stories[index % ship.VOYAGE], index=index)
