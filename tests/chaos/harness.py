"""Drives real worker processes through faults under steady input, and compares with an undisturbed run."""

import json
import random
import signal
import sys
import time
from collections import Counter
from datetime import datetime

from tests.chaos.feed import Feed
from tests.chaos.rigged import STEPS
from tests.support.site import until

SESSION_SECONDS = 4
MOST_WORKERS = 3
FAULTS = (
    "kill",
    "kill_while_starting",
    *(f"kill_at:{step}" for step in STEPS),
    "sigterm",
    "join",
    "leave",
    "freeze",
    "freeze_at:alarms_delivered",
    "freeze_at:committed",
    "broker",
    "refuse:alarms",
    "refuse:changelog",
)


def plan(count, seed):
    """Every kind of fault in turn, shuffled."""
    rng, faults = random.Random(seed), []
    while len(faults) < count:
        faults += rng.sample(FAULTS, len(FAULTS))
    return faults[:count]


def logged_at(line):
    return datetime.fromisoformat(line["timestamp"]).timestamp()


class Harness:
    def __init__(self, site, seed=0, defect="", say=lambda text: None):
        self.site, self.rng, self.defect, self.say = site, random.Random(seed), defect, say
        self.feed = Feed(site, seed)
        site.configure(
            streams=self.feed.streams,
            kafka={"session_timeout": f"{SESSION_SECONDS}s"},
            state={"checkpoint_every": "1500ms"},
        )
        self.live = []
        self.frozen = []  # (worker, when)
        self.unplanned_exits = []

    def run(self, faults):
        try:
            self.start()
            self.settle()
            for number, fault in enumerate(faults, 1):
                self.say(f"{number}/{len(faults)} {fault}")
                time.sleep(self.rng.uniform(0, 1.5))
                name, _, argument = fault.partition(":")
                getattr(self, name)(*filter(None, [argument]))
                self.settle()
        finally:
            self.feed.stop()
        until(lambda: self.supervise() or self.site.lag() == 0, "the workers to catch up", 300)
        assert [worker.stop() for worker in self.live] == [0] * len(self.live)
        return self.verdict(faults)

    def start(self):
        trigger = self.site.folder / f"{self.site.name}-trigger{len(self.site.workers)}"
        rig = {"RIG_TRIGGER": str(trigger), "RIG_DEFECT": self.defect}
        worker = self.site.start(rig, [sys.executable, "-m", "tests.chaos.rigged"])
        worker.trigger = trigger
        self.live.append(worker)
        return worker

    def replace(self, worker):
        self.live.remove(worker)
        self.start()

    def supervise(self):
        """What a container runtime does."""
        for worker in [worker for worker in self.live if worker.process.poll() is not None]:
            self.unplanned_exits.append(worker.log.read_text()[-1500:])
            self.replace(worker)

    def settle(self, workers=None):
        """Waits until these workers hold all partitions between them, and have committed since."""
        since = time.time()

        def settled():
            self.supervise()
            held = 0
            for worker in workers or self.live:
                lines = worker.lines()
                ready = [line for line in lines if line["event"] == "ready to watch"]
                mine = sum(map(len, ready[-1]["partitions"].values())) if ready else 0
                saved = [logged_at(line) for line in lines if line["event"] == "checkpoint"]
                if not ready or (mine and max(saved, default=0) < max(since, logged_at(ready[-1]))):
                    return False
                held += mine
            return held == sum(self.feed.partitions.values())

        until(settled, lambda: f"the workers to settle: {[str(worker.log) for worker in self.live]}", 240)

    def victim(self):
        return self.rng.choice([worker for worker in self.live if worker.lines("ready to watch")[-1]["partitions"]])

    def spring(self, step, number):
        worker = self.victim()
        armed = worker.trigger.with_suffix(".new")
        armed.write_text(f"{step} {int(number)}")
        armed.rename(worker.trigger)
        until(lambda: not worker.trigger.exists(), f"{worker.log} to reach {step}")
        return worker

    def kill(self):
        worker = self.victim()
        worker.stop(signal.SIGKILL)
        self.replace(worker)

    def kill_while_starting(self):
        worker = self.start()
        worker.await_line("starting")
        time.sleep(self.rng.uniform(0.5, 3))
        worker.stop(signal.SIGKILL)
        self.live.remove(worker)
        time.sleep(SESSION_SECONDS)

    def kill_at(self, step):
        worker = self.spring(step, signal.SIGKILL)
        assert worker.exit_code() == -signal.SIGKILL
        self.replace(worker)

    def sigterm(self):
        worker = self.victim()
        assert worker.stop() == 0, worker.log.read_text()[-2000:]
        self.replace(worker)

    def join(self):
        if len(self.live) >= MOST_WORKERS:
            self.leave()
        self.start()

    def leave(self):
        self.company()
        worker = self.victim()
        self.live.remove(worker)
        assert worker.stop() == 0, worker.log.read_text()[-2000:]

    def company(self):
        if len(self.live) < 2:
            self.start()
            self.settle()

    def freeze(self):
        self.company()
        worker = self.victim()
        worker.process.send_signal(signal.SIGSTOP)
        self.thaw_after_takeover(worker)

    def freeze_at(self, step):
        self.company()
        self.thaw_after_takeover(self.spring(step, signal.SIGSTOP))

    def thaw_after_takeover(self, worker):
        self.frozen.append((worker, time.time()))
        self.settle([other for other in self.live if other is not worker])
        rounds = len(worker.lines("ready to watch"))
        worker.process.send_signal(signal.SIGCONT)
        until(
            lambda: worker.process.poll() is not None or len(worker.lines("ready to watch")) > rounds,
            "it to rejoin",
            240,
        )

    def broker(self):
        with self.feed.paused:
            self.site.broker.kill()
            time.sleep(self.rng.uniform(0, 3))
            self.site.broker.start()

    def refuse(self, what):
        """The broker refuses every write until a worker has stopped because of it."""
        site = self.site
        topic = (
            site.alarm_topic
            if what == "alarms"
            else f"{site.name}-{self.rng.choice([*self.feed.partitions])}-changelog"
        )
        site.alter(topic, "max.message.bytes", "100")
        until(lambda: any(worker.process.poll() is not None for worker in self.live), "a worker to stop")
        site.alter(topic, "max.message.bytes", None)
        time.sleep(1)
        for worker in [worker for worker in self.live if worker.process.poll() is not None]:
            assert worker.exit_code() == 1
            assert worker.lines(f'refused a write to topic "{topic}"'), worker.log.read_text()[-2000:]
            self.replace(worker)

    def sent_around_a_freeze(self):
        """Ids that a frozen worker had under way, or sent between its thaw and its next recovery."""
        ids = set()
        for worker, when in self.frozen:
            later = [line for line in worker.lines() if logged_at(line) > when - 1]
            for line in later:
                if line["event"] == "ready to watch" and logged_at(line) > when:
                    break
                ids.add(line.get("id"))
        return ids

    def verdict(self, faults):
        site = self.site
        found = Counter((one.key, one.value, tuple(one.headers)) for one in site.read(site.alarm_topic))
        letters = {one.value for one in site.read(site.dead_letter_topic)}
        compacted = site.read(self.feed.compacted)
        site.start_over()
        site.run_through()
        expected = Counter((one.key, one.value, tuple(one.headers)) for one in site.read(site.alarm_topic))
        assert set(expected.values()) == {1}
        repeated = [json.loads(value)["id"] for (_, value, _), count in found.items() if count > 1]
        excused = self.sent_around_a_freeze()
        return {
            "faults": len(faults),
            "records": self.feed.records,
            "offsets_compacted_away": compacted[-1].offset + 1 - len(compacted),
            "alarms": len(expected),
            "missing": len(expected.keys() - found.keys()),
            "wrong": len(found.keys() - expected.keys()),
            "repeated": sum(one not in excused for one in repeated),
            "repeated_by_a_thawed_worker": sum(one in excused for one in repeated),
            "dead_letters_missing": len(self.feed.unreadable - letters),
            "unplanned_exits": self.unplanned_exits,
        }


def passed(verdict):
    return not any(verdict[name] for name in ("missing", "wrong", "repeated", "dead_letters_missing"))
