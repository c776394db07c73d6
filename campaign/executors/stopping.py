"""Stop at once and cleanly on SIGTERM or Ctrl-C. Finished tasks are already whole on disk."""

import multiprocessing
import os
import signal
import time
from contextlib import suppress
from typing import NoReturn

from campaign import storage


def stop(number: int, *, quietly: bool = False, linger: float = 0) -> NoReturn:
    """``linger`` is the seconds to wait before exiting."""
    children = multiprocessing.active_children()
    for child in children:
        child.terminate()
    for child in children:
        child.join(5)
    storage.discard_unfinished()
    if not quietly:
        message = f"\nStopped by {signal.Signals(number).name}. Run the same command to go on.\n"
        with suppress(OSError):
            os.write(2, message.encode())
    if linger:
        time.sleep(linger)
        storage.discard_unfinished()  # another thread may have begun a file meanwhile
    os._exit(128 + number)


def stop_on_signals(*, quietly: bool = False, linger: float = 0) -> None:
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda received, _: stop(received, quietly=quietly, linger=linger))
