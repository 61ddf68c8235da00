"""Make Ctrl-C stop a job as a Ctrl-C, wherever it lands.

Python raises KeyboardInterrupt in whatever code is running. Libraries may catch it there: numpy turns it into a
TypeError while it compares structured arrays, a reader may call its file corrupt, and a destructor drops it. So the
signal itself is remembered, and it outranks whatever comes of the exception.
"""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from tractlens.jobs.folder import RunFolder


@contextmanager
def noticing_interrupts(folder: RunFolder) -> Iterator[None]:
    """A signal that has a handler of the caller's own is left alone."""

    def interrupt(*_: object) -> None:
        folder.interrupted = True
        raise KeyboardInterrupt

    taken = []
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if signal.getsignal(number) is signal.default_int_handler:
                signal.signal(number, interrupt)
                taken.append(number)
    try:
        yield
    except Exception as error:
        if folder.interrupted:
            raise KeyboardInterrupt from error
        raise
    finally:
        for number in taken:
            signal.signal(number, signal.default_int_handler)
