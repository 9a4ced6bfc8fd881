"""The stage that shows a recorder the rows, scores, expected readings, alarms and incidents."""

from detectors.settings import for_sensors
from worker.asset.stage import Block, Context, Stage


class Record(Stage):
    name = "record"
    version = 1

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        if context.recorder and context.settings.detection.learns_work:
            context.recorder.drivers(context.settings.detection.drivers)

    @classmethod
    def is_wanted(cls, context: Context) -> bool:
        return context.recorder is not None

    def take(self, block: Block) -> Block:
        """A recorder thins rows as they come, so what was found in a block goes ahead of its rows."""
        if recorder := self.context.recorder:
            for ratios in block.ratios:
                recorder.scores(ratios)
            for names, table in block.expected:
                recorder.expected(names, table, for_sensors(self.context.settings.detection.angles, names))
            for _, alarm in block.alarms:
                recorder.alarm(alarm)
            for position, (time, row, _) in enumerate(block.rows):
                recorder.row(time, row, block.skipped <= position < len(block.watched))
            for _, event in block.events:
                recorder.incident(event)
        return block
