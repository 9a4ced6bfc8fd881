"""The kernels' first use, of which the user is told."""

from contextlib import AbstractContextManager

import structlog
from numba.core import event

log = structlog.get_logger(__name__)


class _Listener(event.Listener):
    """Numba fires its event only for a kernel that is not in the cache."""

    has_said = False

    def on_start(self, _: event.Event) -> None:
        if not _Listener.has_said:
            _Listener.has_said = True
            log.info("compiling the detector; this takes up to a minute, and happens once per installation")

    def on_end(self, _: event.Event) -> None:
        """Nothing to do."""


def compiling() -> AbstractContextManager[object]:
    """Around the first use of any kernel."""
    return event.install_listener("numba:compile", _Listener())
