"""Small duties that a service repeats in the background."""

import logging
import threading
import time
from collections.abc import Callable

log = logging.getLogger(__name__)

TIDY_SECONDS = 1.0


def repeat(chore: Callable[[], object], seconds: float) -> None:
    """For as long as the process lives. An error is logged once, until the chore next succeeds."""

    def loop() -> None:
        failing = False
        while True:
            time.sleep(seconds)
            try:
                chore()
                failing = False
            except Exception as error:
                if not failing:
                    log.warning("%s failed, and is tried again: %s", chore.__qualname__, error)
                failing = True

    threading.Thread(target=loop, name=chore.__qualname__, daemon=True).start()
