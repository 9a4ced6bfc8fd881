"""The command line. It imports little, so that `--help` and a mistake are answered at once."""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence

import detectors
from schemas.errors import InputError, Unavailable
from worker.errors import Failure, UsageError

_ONE_THREAD = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="shiftwatch", description="Change detection for telemetry on Kafka.")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, *, config: bool = False, file: bool = False) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary)
        if file:
            sub.add_argument("file", metavar="FILE", help='CSV, TSV, JSON Lines or Parquet; "-" is standard input')
            sub.add_argument("--key", metavar="NAME", help="the asset's name (default: the key column or file name)")
            sub.add_argument("--ignore", metavar="COLUMN", action="append", default=[], help="leave a column out")
        if config:
            sub.add_argument("-c", "--config", metavar="FILE", help="the settings file (TOML)")
        if file or name == "replay":
            sub.add_argument(
                "--set",
                metavar="NAME=VALUE",
                action="append",
                default=[],
                help="a setting; `shiftwatch settings` lists them",
            )
        sub.add_argument("--log-level", choices=["debug", "info", "warning", "error"], default="info")
        return sub

    def choose_detector(sub: argparse.ArgumentParser) -> None:
        sub.add_argument("--detector", metavar="NAME", help=f"{', '.join(detectors.NAMES)} ({detectors.DEFAULT})")

    demo = command("demo", "watch a simulated ship engine through the real worker, on an embedded broker")
    choose_detector(demo)

    command("run", "watch the configured topics and write alarms", config=True)

    detect = command("detect", "find the changes in a file", file=True)
    choose_detector(detect)

    send = command("send", "put a file onto a sensor topic", config=True, file=True)
    send.add_argument("--topic", metavar="NAME", help="the topic (default: the first stream's)")

    alarms = command("alarms", "follow the alarm topic", config=True)
    alarms.add_argument("--from-start", action="store_true", help="begin with the oldest alarm")
    alarms.add_argument("--no-follow", action="store_true", help="stop at the topic's current end")

    simulate = command("simulate", "send a simulated ship engine, with faults, to a sensor topic", config=True)
    simulate.add_argument("--rate", type=float, default=50, metavar="N", help="samples a second (50); 0 for no limit")
    simulate.add_argument("--samples", type=int, metavar="N", help="stop after this many")

    command("settings", "list every setting with its default")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    for variable in _ONE_THREAD:  # the matrices are small, and more threads only contend
        os.environ.setdefault(variable, "1")
    try:
        return int(importlib.import_module(f"worker.commands.{arguments.command}").main(arguments) or 0)
    except (UsageError, InputError) as error:
        return _fail(error, 2, arguments.command)
    except (Failure, Unavailable) as error:
        return _fail(error, 1, arguments.command)
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # as in `shiftwatch detect FILE | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0


def _fail(error: Exception, code: int, command: str) -> int:
    if command == "run" and not sys.stderr.isatty():  # a container's log stays JSON to its last line
        import structlog

        from worker import logs

        logs.configure()
        structlog.get_logger(__name__).error(str(error))
    else:
        print(f"shiftwatch: {error}", file=sys.stderr)
    return code
