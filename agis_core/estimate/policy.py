"""How long `auto` samples before it compares again, for shapes and for payments alike."""

PATIENCE = 4  # a stage may take this many times the work expected of it
GROWTH = 2  # a query that outlasts a stage is taken to need this many times that stage's work
TRUSTED_HITS = 16  # with fewer, a pilot's variance says next to nothing
LONG_SEARCH = 500_000_000
HEAD_START = 0.05
UNJUDGED_HEAD_START = 0.5  # the pilot had too few hits to judge sampling, so it gets a fair chance


def head_start(search_work: float, is_trusted: bool) -> float:
    """A long search first samples for this much work, so that a timeout finds an estimate."""
    if search_work < LONG_SEARCH:
        return 0
    return search_work * (HEAD_START if is_trusted else UNJUDGED_HEAD_START)
