"""`shiftwatch run`: the live worker."""

from argparse import Namespace

from worker.settings.loading import load


def main(arguments: Namespace) -> None:
    config = load(arguments.config)

    from worker import logs
    from worker.live import supervisor

    logs.configure(arguments.log_level)
    supervisor.run(config)
