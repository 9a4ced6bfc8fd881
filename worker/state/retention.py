"""How long the state of an asset that is no longer heard is kept."""

from notation.durations import seconds
from worker.asset.chain import Chain

SHORTEST_KEPT = seconds("30d")  # longer than a holiday or a usual repair, and soon enough for a mistyped key
LONGEST_KEPT = seconds("400d")  # a machine that works one season a year is back by then


def kept_seconds(chain: Chain, forget_after: float | None) -> float:
    """Never less than a gap that the asset would have lived through by its `restart_after`, or by its slow rows."""
    restart_after = chain.settings.watching.restart_after
    lived_through = max(seconds(restart_after) if restart_after else 0.0, chain.usual_gap_seconds)
    # With `restart_after`, an asset that comes back later starts afresh anyway.
    is_worth_keeping = chain.detect.detector.warm_up >= 1 and not restart_after
    watched = chain.rows * chain.detect.spacing if is_worth_keeping else 0.0
    return max(forget_after or min(max(watched, SHORTEST_KEPT), LONGEST_KEPT), lived_through)
