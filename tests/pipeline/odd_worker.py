"""The real worker, with faults that certain seeds set off. Run it as a script."""

import hashlib
import os
import signal
import time

RAISES = 9001  # every batch raises
KILLS = 9002  # every batch kills the process
CRAWLS = 9003  # batch 0 takes CRAWL_SECONDS, as a search of one hub might
NEVER_ENDS = 9004  # batch 0 runs until it is told to stop
CRAWL_SECONDS = 2


def _dawdler(seconds):
    """Uses this much CPU time, over as many calls as it takes."""

    def advance(should_stop):
        nonlocal seconds
        while seconds > 0:
            began = time.thread_time()
            hashlib.sha256(bytes(1 << 20))  # which lets other threads run, as a kernel does
            seconds -= time.thread_time() - began
            if should_stop():
                return False
        return True

    return advance


def main():
    from agis_core.estimate import fingerprint

    if build := os.environ.get("AGIS_ODD_BUILD"):
        fingerprint.fingerprint = lambda: build

    from agis_core.estimate.batch import run_or_pause
    from agis_core.run import batches

    class OddBatches(batches.Batches):
        def __init__(self, graph, query):
            super().__init__(graph, query)
            self.odd_seed = query.seed

        def begin(self, index, should_stop):
            if self.odd_seed == RAISES:
                raise RuntimeError("the disk is on fire")
            if self.odd_seed == KILLS:
                os.kill(os.getpid(), signal.SIGKILL)
            begin = super().begin
            if self.odd_seed in (CRAWLS, NEVER_ENDS) and index == 0:
                advance = _dawdler(CRAWL_SECONDS if self.odd_seed == CRAWLS else 600)
                return run_or_pause(advance, lambda: begin(0, lambda: False), should_stop)
            return begin(index, should_stop)

    batches.Batches = OddBatches

    from agis_services.cli import main as agis

    agis(["worker"])


if __name__ == "__main__":
    main()
