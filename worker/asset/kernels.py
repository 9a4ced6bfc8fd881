"""Loading the compiled kernels ahead of the data."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

import detectors
from detectors.rounds import make_round
from worker.asset.compiling import compiling
from worker.settings.asset import AssetSettings

_ACCEPT_AFTER = 300.0  # seconds: longer than the passing step below, and shorter than the lasting noise


def prepare_kernels(settings: Iterable[AssetSettings], rounds: bool = False) -> None:
    """Runs each detector through all that can happen to an asset, so that none waits for the compiler."""
    rows = _eventful_rows()
    kinds = dict.fromkeys((one.methods, one.detection.conditioning, one.detection.load_changes) for one in settings)
    with compiling():
        for methods, conditioning, load_changes in kinds:
            detector = detectors.create(methods, conditioning=conditioning, load_changes=load_changes)
            detector.set_up("UTC", _ACCEPT_AFTER, 0)
            detector.update(rows)
            detector.resume()
            if rounds and (stop := detector.stop_on_a_round()):
                nobody = np.zeros(0, np.int64)
                make_round(stop, stop.addresses[None][:0], nobody, nobody, rows, np.zeros(len(rows)))


def _eventful_rows() -> NDArray[np.float64]:
    """After the burn-in: a step that passes, noise that stays, a silence and a stop. The last sensor is a meter."""
    rows = np.random.default_rng(0).normal(size=(1300, 4))
    rows[:, 3] += 10 * np.arange(len(rows))
    rows[400:420, 0] += 20
    rows[500:, 1] *= 20
    rows[600:700, 2] = np.nan
    rows[1200:, :3] = 0
    return rows


if __name__ == "__main__":  # the image's build fills its cache this way
    papers = [name for name in detectors.NAMES if name != "auto"]
    prepare_kernels(
        [
            *map(AssetSettings.build, detectors.NAMES),
            *(AssetSettings.build(name, {"conditioning": False}) for name in papers),
        ],
        rounds=True,
    )
