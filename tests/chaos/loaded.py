"""Importing this loads all that a worker needs before it connects."""

import importlib

from tests.chaos.feed import SETTINGS
from worker.asset.kernels import prepare_kernels
from worker.settings.asset import AssetSettings

for name in ("tests.chaos.rigged", "tests.chaos.forked", "worker.live.supervisor"):
    importlib.import_module(name)
prepare_kernels([AssetSettings.build(None, SETTINGS)])
