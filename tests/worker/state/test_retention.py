from collections import Counter

import pytest

from tests.support.telemetry import SECOND, START, stepping
from worker.asset.chain import Chain
from worker.asset.stage import Context
from worker.settings.asset import AssetSettings
from worker.state.retention import kept_seconds

HOUR, DAY = 3600, 86_400


def watched(hours, **settings):
    chain = Chain(Context("test", "pump", AssetSettings.build(None, settings), Counter()))
    for i, (_, _, values) in enumerate(stepping(["pump"], hours, every=hours, sensors=1)):
        chain.push(START + i * HOUR * SECOND, values)
    chain.finish()
    return chain


@pytest.mark.parametrize(("days", "kept"), [(20, 30), (100, 100), (500, 400)])
def test_by_default_an_asset_is_kept_for_as_long_as_it_has_been_watched_within_bounds(days, kept):
    assert kept_seconds(watched(24 * days), None) == pytest.approx(kept * DAY)


def test_a_key_that_never_finished_its_burn_in_is_kept_for_30_days():
    assert kept_seconds(watched(2400, burn_in=3000), None) == 30 * DAY


@pytest.mark.parametrize(
    ("settings", "forget_after", "kept"),
    [({}, 2 * DAY, 2), ({}, 900 * DAY, 900), ({"restart_after": "7d"}, None, 30), ({"restart_after": "7d"}, DAY, 7)],
)
def test_the_settings_do_as_they_say(settings, forget_after, kept):
    assert kept_seconds(watched(2400, **settings), forget_after) == kept * DAY
