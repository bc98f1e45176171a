"""Judges one graph's checks for an API: python -m agis_workers.live.check_process GRAPH.

It answers each turn on its standard input, and ends when that does.
"""

import os
import pickle
import sys
from contextlib import suppress

import redis

from agis_core.catalog.catalog import Catalog
from agis_core.errors import AgisError
from agis_workers.live.checking import FeedChecker
from agis_workers.memory import map_large_arrays
from agis_workers.shared.checks import SIZE, Failed, Judged, framed
from agis_workers.shared.chores import TIDY_SECONDS, repeat
from agis_workers.shared.connection import connect
from agis_workers.shared.logs import start_logging
from agis_workers.shared.settings import Settings


def main(graph: str) -> None:
    start_logging("api", settings := Settings.load())
    map_large_arrays()
    catalog = Catalog(settings.data_dir)
    repeat(catalog.release, TIDY_SECONDS)
    checker = FeedChecker(connect(settings.find_redis()), catalog, graph)
    turns, answers = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # or a library that prints would garble an answer
    with suppress(BrokenPipeError), answers:
        while size := turns.read(SIZE.size):
            answer: Judged | Failed
            try:
                answer = checker.judge(pickle.loads(turns.read(*SIZE.unpack(size))))
            except (AgisError, redis.RedisError) as error:
                answer = Failed(type(error), str(error))
            answers.write(framed(answer))
            answers.flush()


if __name__ == "__main__":
    main(*sys.argv[1:])
