"""Where a record's time goes, from its bytes to the detector. Kafka's share is what `backlog` shows on top."""

import time
from collections import Counter
from collections.abc import Callable
from itertools import islice
from typing import Any

import numpy as np

from benchmarks.speed.common import fleet, header, line
from detectors.chain import Detector
from schemas import record
from worker.asset.kernels import prepare_kernels
from worker.feeds import lookout
from worker.feeds.decoding import decode, decode_batch, decoder_for
from worker.feeds.garbage import spare_the_collector
from worker.feeds.partition import PartitionFeed
from worker.kafka.reading import Fetched
from worker.settings.config import Config
from worker.state import snapshot

BATCH = 2000  # records
YOUNG = 100  # first rows of each asset, which are not counted
in_detectors = [0.0]


def timed(work: Callable[..., Any]) -> Callable[..., Any]:
    def counted(*arguments: Any) -> Any:
        began = time.perf_counter()
        result = work(*arguments)
        in_detectors[0] += time.perf_counter() - began
        return result

    return counted


def stages(assets: int, rows: int, in_columns: bool = True, incidents: bool = False) -> list[float]:
    """Microseconds per record in decoding, the chain and the detector, and per asset in a snapshot."""
    config = Config()
    feed = PartitionFeed(config.streams[0], 0, Counter(), incidents=incidents, makes_rounds=True)
    decoder, samples = decoder_for(config, config.streams[0]), enumerate(fleet(assets, rows))
    spent = np.zeros(3)
    while batch := list(islice(samples, BATCH)):
        records = [Fetched(0, n, 0, key.encode(), record.encode(when, values), ()) for n, (key, when, values) in batch]
        in_detectors[0], began = 0.0, time.perf_counter()
        decoded = decode_batch(decoder, records) if in_columns else decode(decoder, records)[0]
        middle = time.perf_counter()
        (feed.apply_batch if in_columns else feed.apply)(decoded)
        if records[0].offset >= YOUNG * assets:
            spent += middle - began, time.perf_counter() - middle - in_detectors[0], in_detectors[0]
    began = time.perf_counter()
    for asset in feed.assets.values():
        snapshot.dump(asset)
    return [*spent / (assets * (rows - YOUNG)) * 1e6, (time.perf_counter() - began) / assets * 1e6]


def run() -> None:
    prepare_kernels(Config().streams[0].all_settings(), rounds=True)
    spare_the_collector()
    originals = Detector.update, lookout.make_round
    Detector.update, lookout.make_round = map(timed, originals)
    header("Rows of each asset in a batch", "Decoding", "Routing and stages", "Detector", "One snapshot")
    for title, *work in (
        ("40", 50, 3000),
        ("40, one by one", 50, 3000, False),
        ("1", 2000, 300),
        ("1, with incidents", 2000, 300, True, True),
        ("1, one by one", 2000, 200, False),
    ):
        line(title, *(f"{micros:.1f}" for micros in stages(*work)))
    Detector.update, lookout.make_round = originals
