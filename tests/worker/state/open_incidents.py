"""Assets that the release before the core watched until each had an open incident and a silent sensor.

That release (commit 0dca50f) ran this file to write stored/open-*. Never write them again.
"""

import json
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy.machines import DAY, chiller
from tests.support.telemetry import SECOND, START
from worker.asset.chain import Chain
from worker.asset.stage import Context
from worker.settings.config import Stream
from worker.state import snapshot
from worker.state.asset import Asset
from worker.state.changelog import Changelog

STORED = Path(__file__).with_name("stored")
FAULT_AT, SILENT_AT, SAVED_AT, ROWS = 5 * DAY, 5 * DAY + DAY // 4, 5 * DAY + DAY // 2, 9 * DAY


class Case(NamedTuple):
    settings: dict
    works: bool
    faulty: str
    size: float
    silent: str

    @property
    def stream(self):
        return Stream(settings={"accept_after": "20d"} | self.settings)

    def sensors(self):
        """Sound, with a meter among those of the working machine."""
        rng = np.random.default_rng(7)
        if not self.works:
            return {name: 50 + rng.normal(size=ROWS) for name in ("flow", "heat", "power", "speed")}
        sensors = chiller(rng, ROWS).sensors
        return sensors | {"energy": np.cumsum(sensors["demand"] + rng.normal(size=ROWS)) / 360}

    def troubled(self, until=ROWS):
        sensors = self.sensors()
        sensors[self.faulty][FAULT_AT:until] += self.size
        sensors[self.silent][SILENT_AT:until] = np.nan
        return sensors


CASES = {
    "chiller": Case({"drivers": ["demand", "air", "stages"]}, True, "suction", -0.2, "back"),
    "steady": Case({}, False, "flow", 6.0, "speed"),
    "report": Case({"load_changes": "report"}, False, "flow", 6.0, "speed"),
}


def fed(chain, sensors, start, stop):
    """The alarms and the events of these rows, 10 s apart."""
    for i, row in enumerate(np.column_stack(list(sensors.values()))[start:stop].tolist(), start):
        chain.push(START + 10 * i * SECOND, {name: x for name, x in zip(sensors, row, strict=True) if x == x})
    return [alarm for _, alarm in chain.collect()], [event for _, event in chain.take_events()]


if __name__ == "__main__":
    for name, case in CASES.items():
        chain = Chain(Context("telemetry", "pump", case.stream.defaults, Counter(), incidents=True))
        _, events = fed(chain, case.troubled(), 0, SAVED_AT)
        blob = snapshot.dump(Asset(chain, SAVED_AT - 1, heard_at=1.0, settings_since=1.0))
        (message,) = Changelog("changelog", 0, "topic-id").put("pump", SAVED_AT - 1, blob)
        with (STORED / f"open-{name}.bin").open("xb") as file:
            file.write(message.key + b"\n" + message.value)
        closed = {event["incident"] for event in events if event["event"] == "closed"}
        told = [{k: v for k, v in event.items() if k != "trace"} for event in events if event["incident"] not in closed]
        (STORED / f"open-{name}.json").write_text("[\n" + ",\n".join(map(json.dumps, told)) + "\n]\n")
