"""Turns loggers towards the run's log for a while, and then leaves them as they were."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

OURS = "pipeline"
# Importing Dask's scheduler gives each of these a handler that prints.
OF_DASK = (
    *("distributed", "distributed.client", "distributed.gc"),
    *("bokeh", "tornado", "tornado.application", "asyncio"),
)


class _Forward(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        for handler in logging.getLogger(OURS).handlers:
            handler.handle(record)


@contextmanager
def diverted(*names: str) -> Iterator[None]:
    """Their warnings go to the run's log while there is one, and else nowhere."""
    with ExitStack() as stack:
        for logger in map(logging.getLogger, names):
            stack.callback(_set, logger, list(logger.handlers), logger.level, logger.propagate)
            if logger.name == OURS:
                _set(logger, [logging.NullHandler()], logging.INFO, False)
            else:
                _set(logger, [_Forward()], logging.WARNING, False)
        yield


def _set(
    logger: logging.Logger, handlers: list[logging.Handler], level: int, propagate: bool
) -> None:
    logger.handlers, logger.propagate = handlers, propagate
    logger.setLevel(level)
