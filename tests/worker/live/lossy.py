"""The real worker on a Faust that drops the first delivery of every batch, as it does with some around a rebalance."""

import sys

from worker import cli
from worker.live import faust_internals

faust_internals.BATCH_RECORDS = 100
getmany, seen = faust_internals._Consumer.getmany, set()


async def lossy(self, timeout):
    async for tp, message in getmany(self, timeout):
        if (tp, message.offset) in seen or message.value.start == 0 < len(message.value.records) - 99:
            yield tp, message
        seen.add((tp, message.offset))


faust_internals._Consumer.getmany = lossy
sys.exit(cli.main())
