"""The real worker, with faults that certain seeds set off. Run it as a script."""

import os
import signal
import time

RAISES = 9001  # every batch raises
KILLS = 9002  # every batch kills the process
CRAWLS = 9003  # batch 0 takes CRAWL_SECONDS, as a search of one hub might
NEVER_ENDS = 9004  # batch 0 runs until it is told to stop
CRAWL_SECONDS = 4


def _dawdle(seconds, should_stop):
    end = time.monotonic() + seconds
    while time.monotonic() < end and not should_stop():
        time.sleep(0.003)


def main():
    from agis_core.estimate import fingerprint

    if build := os.environ.get("AGIS_ODD_BUILD"):
        fingerprint.fingerprint = lambda: build

    from agis_core.run import batches

    class OddBatches(batches.Batches):
        def __init__(self, graph, query):
            super().__init__(graph, query)
            self.odd_seed = query.seed

        def run(self, first, count, should_stop):
            if self.odd_seed == RAISES:
                raise RuntimeError("the disk is on fire")
            if self.odd_seed == KILLS:
                os.kill(os.getpid(), signal.SIGKILL)
            if self.odd_seed in (CRAWLS, NEVER_ENDS) and first == 0:
                _dawdle(CRAWL_SECONDS if self.odd_seed == CRAWLS else 600, should_stop)
                if should_stop():
                    return []
            return super().run(first, count, should_stop)

    batches.Batches = OddBatches

    from agis_services.cli import main as agis

    agis(["worker"])


if __name__ == "__main__":
    main()
