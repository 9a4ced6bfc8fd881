"""One link in a detector's chain, with state of its own."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar

from detectors.engine.compiled import Array
from detectors.settings import Settings

Arrays = dict[str, Array]
# Takes what a stage stored, as "array.field" without the stage's name, and the number of sensors.
Migration = Callable[[Arrays, int], Arrays]


def dropping(*fields: str) -> Migration:
    """The step to a version that no longer has these fields."""
    return lambda stored, width: {name: array for name, array in stored.items() if name not in fields}


class Stage(ABC):
    """Keeps all that it learns in `arrays`, which only it writes.

    Its name and those of its arrays and fields are the names in stored state. To add, drop or rename one, raise
    `version` and put the step from the version before into `migrations`.
    """

    name: str  # without a dot. Among several methods, the panel adds whose stage it is.
    version: ClassVar[int] = 1
    migrations: ClassVar[Mapping[int, Migration]] = {}  # from that version to the next
    from_settings: frozenset[str] = frozenset()  # fields that follow from the settings, and are not stored
    # A stage that a stored state lacks starts empty, unless every state has it: then that state is not this detector's.
    always_stored: ClassVar[bool] = False

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    @abstractmethod
    def layout(self, width: int) -> Arrays:
        """Empty arrays for `width` sensors. When a sensor is added, the old ones are copied into their corners."""

    def adopt(self, arrays: Arrays, width: int) -> None:
        """Work on these arrays from now on. Called before any rows, when a sensor is added and on a restore."""
        self.arrays, self.width = arrays, width

    def configure(self, names: Sequence[str]) -> None:  # noqa: B027
        """Apply the settings. Called after `adopt`, and when the sensors' names change."""

    def set_spacing(self, sample_seconds: float) -> None:  # noqa: B027
        """Called after `configure`, and when the time between rows changes, which jitter makes it do often."""

    def resume(self) -> None:  # noqa: B027
        """Rows come again after a pause."""
