"""Stop at once and cleanly on SIGTERM or Ctrl-C. Finished tasks are already whole on disk."""

import multiprocessing
import os
import signal
from contextlib import suppress
from typing import NoReturn

from campaign import storage


def stop(number: int, *, quietly: bool = False) -> NoReturn:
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
    os._exit(128 + number)


def stop_on_signals(*, quietly: bool = False) -> None:
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda received, _: stop(received, quietly=quietly))
