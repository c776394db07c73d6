"""Stop at once and cleanly on SIGTERM or Ctrl-C. Finished tasks are already whole on disk."""

import multiprocessing
import os
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

from campaign.io import storage

_SIGNALS = (signal.SIGTERM, signal.SIGINT)


def leave(status: int, message: str = "", linger: float = 0) -> NoReturn:
    """End this process and its children. ``linger`` is the seconds to wait before exiting."""
    children = multiprocessing.active_children()
    for child in children:
        child.terminate()
    if message:
        with suppress(OSError):
            os.write(2, f"\n{message}\n".encode())
    for child in children:
        child.join(5)
    storage.discard_unfinished()
    time.sleep(linger)
    os._exit(status)


def stop(number: int, *, quietly: bool = False, linger: float = 0) -> NoReturn:
    message = f"Stopped by {signal.Signals(number).name}. Run the same command to go on."
    leave(128 + number, "" if quietly else message, linger)


def stop_on_signals(*, quietly: bool = False, linger: float = 0) -> None:
    for number in _SIGNALS:
        signal.signal(number, lambda received, _: stop(received, quietly=quietly, linger=linger))
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _SIGNALS)


@contextmanager
def signals_held() -> Iterator[None]:
    """Make the signals wait. In a child that starts meanwhile, they wait for ``stop_on_signals``.

    A new fork would otherwise answer with its parent's handler, and fail to stop.
    """
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)
