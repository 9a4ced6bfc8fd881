"""Ending the process at once."""

import logging
import os
from typing import NoReturn

import structlog
from aiokafka import errors

from worker.errors import Failure, UsageError

log = structlog.get_logger(__name__)

_REFUSALS = (errors.TopicAuthorizationFailedError, errors.GroupAuthorizationFailedError)


def leave(code: int) -> NoReturn:
    """Faust's own shutdown can hang on its threads, so it is not waited for."""
    logging.shutdown()
    os._exit(code)


def abort(error: BaseException) -> NoReturn:
    """Exit with an error, and write nothing more to Kafka. The next start goes on from the last checkpoint."""
    if isinstance(error, _REFUSALS):
        kind = "group" if isinstance(error, errors.GroupAuthorizationFailedError) else "topic"
        error = Failure(
            f"no permission to read {kind} ({error}). Grant this user the rights listed in docs/security.md"
        )
    if isinstance(error, Failure | UsageError):
        log.error(str(error))
    else:
        log.error("the worker stops after an unexpected error", exc_info=error)
    leave(2 if isinstance(error, UsageError) else 1)
