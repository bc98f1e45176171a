"""Find the centres of an open width: the matcher lists their arms, and a sweep counts them."""

from collections.abc import Iterator
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from agis_core.estimate.schedule import BATCH_WORK
from agis_core.graph.graph import Graph
from agis_core.kernels.payments.structs import NO_DUPLICATES, NONE, Listed, Records
from agis_core.kernels.payments.widths import sweeps as kernels
from agis_core.kernels.payments.widths.sweeps import CENTRE, Arms, Paths, Sweep
from agis_core.payments.planning.plans import LogicalPlan, PhysicalPlan
from agis_core.payments.rows import PaymentRows, rows_of
from agis_core.payments.search.cursor import Cursor, room_for, roots_of
from agis_core.prepare.payments.indexing import shares
from agis_core.query.bound_pattern import bind_pattern
from agis_core.query.query import Query
from agis_core.query.timing import FOREVER

ARMS_PER_SHARD, PATHS_PER_SHARD, MOST_SHARDS = 1 << 17, 1 << 13, 4096  # by their first payments
ARM_WORK = 50
BLOCK = 1 << 16
MOST_PATHS, MOST_PARTS = 1 << 22, 512  # a payer with more paths is listed a part at a time
NO_CENTRES = np.empty(0, CENTRE)


class Sweeps(NamedTuple):
    rows: PaymentRows
    arms: tuple[PhysicalPlan, ...]  # each listed at its centre
    least: int
    window: int
    gap: int
    whole: (
        PhysicalPlan | None
    )  # if the sweep is not enough: the pattern itself, anchored at its centre
    shards: tuple[range, ...]  # of accounts
    work: float

    @property
    def nbytes(self) -> int:
        return sum(table.nbytes for arm in self.arms for table in arm.program)

    def centres(self, accounts: range, *, is_measured: bool = False) -> Iterator[Records]:
        """Blocks of CENTRE, by account. Many are empty, so that a caller can stop between them."""
        inside = np.zeros((2, self.rows.accounts), np.int32)
        sizes = np.zeros(3, np.int64)
        sweep = Sweep(self.least, self.window, self.gap, is_measured, inside, sizes, NO_CENTRES)
        has_paths = self.arms and len(self.arms[0].program.steps) > 1
        for block in self._scatters(sweep, accounts) if has_paths else self._fans(sweep, accounts):
            yield from self._confirmed(self.whole, block) if self.whole and len(block) else [block]

    def _listed(self, arm: PhysicalPlan, accounts: range) -> Iterator[Listed]:
        for roots in roots_of(self.rows, arm, accounts):
            cursor = Cursor(self.rows, roots._replace(least=self.least))
            while not cursor.is_finished:
                yield cursor.list(BATCH_WORK, BLOCK)

    def _fans(self, sweep: Sweep, accounts: range) -> Iterator[Records]:
        kinds = []
        for arm in self.arms:
            blocks = [room_for(arm.program, 0)]
            for block in self._listed(arm, accounts):
                blocks.append(block)
                yield NO_CENTRES
            listed, (centre, other) = _joined(blocks), arm.program.vertices
            items = np.column_stack([listed.times[:, 0], listed.accounts[:, other]])
            kinds.append(Arms(listed.accounts[:, centre].copy(), items))
        if kinds:
            out = np.empty(len(kinds[0].centres) // self.least + 1, CENTRE)
            run = kernels.sweep_fans if len(kinds) == 1 else kernels.sweep_gather_scatters
            yield out[: run(sweep._replace(out=out), *kinds)]

    def _scatters(
        self, sweep: Sweep, accounts: range, part: int = 0, parts: int = 1
    ) -> Iterator[Records]:
        """Of the payees whose numbers leave `part` when divided by `parts`."""
        latest, held = (
            np.zeros(self.rows.accounts, np.int32),
            [room_for(self.arms[0].program, 0)],
        )
        for block in self._listed(self.arms[0], accounts):
            if parts > 1:
                block = Listed._make(each[block.accounts[:, 2] % parts == part] for each in block)
            yield NO_CENTRES
            if not len(block.rows):
                continue
            held, payer = [*held, block], int(block.accounts[-1, 0])
            if not len(held[0].rows) or held[0].accounts[0, 0] != payer:
                paths = _joined(held)
                cut = int(paths.accounts[:, 0].searchsorted(payer))
                held = [Listed._make(each[cut:] for each in paths)]
                yield _sweep_paths(sweep, Listed._make(each[:cut] for each in paths), latest)
            elif sum(len(each.rows) for each in held) > MOST_PATHS and parts < MOST_PARTS:
                del held
                for own in range(part, 8 * parts, parts):
                    yield from self._scatters(sweep, range(payer, payer + 1), own, 8 * parts)
                yield from self._scatters(sweep, range(payer + 1, accounts.stop), part, parts)
                return
        yield _sweep_paths(sweep, _joined(held), latest)

    def _confirmed(self, whole: PhysicalPlan, block: Records) -> Iterator[Records]:
        for place, centre in enumerate(block):
            program = deepcopy(whole.program)
            # The anchors stand in as 0 for the centre's account, and 1 for its partner.
            for anchors in (program.facts["anchor"], program.steps["anchor"]):
                anchors[:] = np.array([centre["account"], centre["partner"], NONE])[anchors]
            for roots in roots_of(self.rows, PhysicalPlan(program, program)):
                cursor = Cursor(self.rows, roots)
                while not cursor.found and not cursor.is_finished:
                    yield block[place : place + len(cursor.list(BATCH_WORK, 1).rows)]


def plan_widths(graph: Graph, query: Query) -> Sweeps:
    query.check_shape_against(graph)
    options, rows = query.options, rows_of(graph)
    width, motif = options.description.width, options.motifs[0]
    assert width is not None
    pattern, whole, arms = bind_pattern(graph, options, motif), None, []
    window, is_impossible = pattern.timing.window, pattern.is_impossible
    for arm in () if is_impossible else width.arms:
        own = bind_pattern(graph, options, arm)
        # A path's first payment out serves as well as any, unless a window may start after it.
        takes_first = len(arm.edges) > 1 and (window == FOREVER or options.order is not None)
        logical = LogicalPlan(own._replace(by_accounts=takes_first))
        arms.append(_unchecked(logical.rooted(0, arm.shape.names.index(width.centre[0]))))
    if options.width_needs_search and not is_impossible:
        anchors = {motif.shape.names.index(name): at for at, name in enumerate(width.centre)}
        whole = _unchecked(
            LogicalPlan(pattern._replace(anchors=anchors, by_accounts=True)).physical
        )
    payments = rows.payments
    each = PATHS_PER_SHARD if len(width.centre) > 1 else ARMS_PER_SHARD
    parts = (
        1 if width.centre[0] in options.at or not arms else min(payments // each + 1, MOST_SHARDS)
    )
    view = int(arms[0].program.steps["first_view"][0]) if arms else 0
    shards = tuple(range(*part) for part in shares(rows.starts(view), parts))
    gap = int(not options.ties) if options.order and pattern.motif.timed else NONE
    return Sweeps(
        rows,
        tuple(arms),
        width.least,
        window,
        gap,
        whole,
        shards,
        parts * ARMS_PER_SHARD * ARM_WORK,
    )


def _unchecked(plan: PhysicalPlan) -> PhysicalPlan:
    """Here it does no harm to meet a match twice."""
    plan.program.facts["duplicates"] = NO_DUPLICATES
    return plan


def _joined(blocks: list[Listed]) -> Listed:
    return Listed._make(map(np.concatenate, zip(*blocks, strict=True)))


def _sweep_paths(sweep: Sweep, listed: Listed, latest: kernels.Accounts) -> Records:
    size = len(listed.rows)
    paths = Paths(
        listed.accounts,
        listed.times,
        latest,
        np.empty(size, np.int32),
        np.empty((3, size, 2), np.int64),
    )
    out = np.empty(size // sweep.least + 1, CENTRE)
    return out[: kernels.sweep_scatter_gathers(sweep._replace(out=out), paths)]
