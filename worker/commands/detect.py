"""`shiftwatch detect`: the changes in a file."""

from argparse import Namespace

from worker.output import ALARM_COLUMNS, Output
from worker.settings.recipe import Recipe, from_flags


def main(arguments: Namespace) -> None:
    recipe = Recipe.build(arguments.detector, from_flags(arguments.set, arguments.ignore))

    from worker import logs
    from worker.core.fleet import Fleet, file_samples, stream_name

    logs.configure(arguments.log_level)
    output = Output(ALARM_COLUMNS)
    fleet = Fleet(stream_name(arguments.file), recipe)
    for alarm in fleet.run(file_samples(arguments.file, recipe, arguments.key)):
        output.write(alarm)
    output.close("No changes found.")
