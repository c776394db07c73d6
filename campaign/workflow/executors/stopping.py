"""Stop at once and cleanly on SIGTERM or Ctrl-C. Finished tasks are already whole on disk."""

import multiprocessing
import os
import signal
import time
from contextlib import suppress
from typing import NoReturn

from campaign.io import storage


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
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda received, _: stop(received, quietly=quietly, linger=linger))
