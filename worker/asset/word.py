"""The stage that words each change as the published alarm."""

from dataclasses import asdict
from typing import Any

from detectors import SensorChange
from schemas.alarm import SCHEMA_VERSION, Alarm, identify
from worker.asset.news import time_text
from worker.asset.stage import ENDLESS, Block, Detection, Stage


class Word(Stage):
    __slots__ = ()

    name = "word"
    version = 1

    def take(self, block: Block) -> Block:
        if block.detections:
            block.alarms = [(detection.origin, self._alarm(detection)) for detection in block.detections]
        return block

    def patience(self) -> int:
        return ENDLESS

    def _alarm(self, detection: Detection) -> Alarm:
        context, change = self.context, detection.change
        alarm_time = time_text(detection.alarm_time)
        detector = change.detector or context.settings.detector
        return Alarm(
            id=identify(context.stream, context.key, detector, alarm_time, detection.alarm_index),
            schema_version=SCHEMA_VERSION,
            key=context.key,
            detector=detector,
            change_time=time_text(detection.change_time),
            alarm_time=alarm_time,
            change_index=detection.change_index,
            alarm_index=detection.alarm_index,
            test=change.test or "method",
            score=change.score,
            threshold=change.threshold,
            kind=change.kind,
            onset=change.onset,
            sensors=[_sensor(sensor) for sensor in change.sensors],
        )


def _sensor(sensor: SensorChange) -> dict[str, Any]:
    """Without a model of the work, a sensor is expected to stay where it was."""
    return asdict(sensor) | {"expected": sensor.before if sensor.expected is None else sensor.expected}
