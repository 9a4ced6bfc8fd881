"""From a stored snapshot to a running asset: carried on, or restarted with the reason."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import structlog

from worker.asset.assemble import Assemble
from worker.asset.chain import Chain, migrated
from worker.asset.group import Group
from worker.asset.stage import Context, StoredStage
from worker.errors import TooNew, UsageError
from worker.settings.asset import AssetSettings
from worker.settings.config import Stream
from worker.state import snapshot
from worker.state.asset import Asset
from worker.state.changelog import Newest

log = structlog.get_logger(__name__)

RESTARTED = "changed settings start these assets afresh: each begins a new burn-in"
ADOPTED = "assets keep the settings of a worker that started later, until this worker is replaced or restarted"


class Recovery:
    """Of one partition's assets, by a worker that started at `started_at`."""

    def __init__(
        self, stream: Stream, partition: int, counts: Counter[str], started_at: float, incidents: bool = False
    ) -> None:
        self._incidents = incidents
        self._stream, self._partition, self._counts, self._started_at = stream, partition, counts, started_at
        self.notices: Counter[tuple[str, str]] = Counter()  # keys whose settings differ, by message and settings

    def recover(self, newest: Newest, now: float) -> Asset:
        """Raises TooNew."""
        settings = self._stream.settings_for(newest.key)
        context = Context(self._stream.topic, newest.key, settings, self._counts, incidents=self._incidents)
        try:
            return self._restored(newest, context)
        except (ValueError, KeyError) as error:
            log.error(
                "corrupt snapshot: this asset begins a new burn-in",
                topic=context.stream,
                partition=self._partition,
                key=newest.key,
                reason=str(error),
            )
            self._counts["corrupt_snapshot"] += 1
            return Asset(Chain(context), newest.offset, now, self._started_at)

    def _restored(self, newest: Newest, context: Context) -> Asset:
        if newest.blob is None:
            raise snapshot.Corrupt("one of its chunks is missing")
        stored = snapshot.load(newest.blob)
        stages = migrated(stored.stages)  # first, so that changed settings never overwrite a later release's state
        if changed := ", ".join(context.settings.conflicts(stored.detector, stored.settings)):
            # During a roll-out, partitions move both ways. The later worker wins, so a key restarts only once.
            if self._started_at >= stored.settings_since:
                self.notices[RESTARTED, changed] += 1
                self._counts["restarted_for_settings"] += 1
                chain = Chain(context)
                chain.succeed(_last_state(stored, stages, context))
                if Assemble.name in stages:  # A birth is not sent again because a setting changed.
                    chain.memory.restore(stages[Assemble.name].state["memory"])
                return Asset(chain, newest.offset, stored.heard_at, self._started_at, stored.bookings)
            self.notices[ADOPTED, changed] += 1
            context = _as_stored(stored, context)
        chain = Chain(context)
        chain.restore(stages)
        since = max(stored.settings_since, self._started_at)
        return Asset(chain, newest.offset, stored.heard_at, since, stored.bookings, recovered_rows=chain.rows)


def _last_state(
    stored: snapshot.Snapshot, stages: Mapping[str, StoredStage], context: Context
) -> Mapping[str, StoredStage]:
    """Only the stored detector can say how its open incidents end. Without any, it need not be read."""
    if Group.name not in stages:
        return stages
    earlier = Chain(_as_stored(stored, context))
    earlier.restore(stages)
    return earlier.last_state()


def _as_stored(stored: snapshot.Snapshot, context: Context) -> Context:
    try:
        settings = AssetSettings.build(stored.detector, stored.settings)
    except UsageError as error:
        raise TooNew(str(error)) from error
    return context._replace(settings=replace(settings, input=context.settings.input))
