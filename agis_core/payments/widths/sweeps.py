"""Find all the centres of an open width: the matcher lists their arms, and a sweep counts them."""

from collections.abc import Iterator
from copy import deepcopy

import numpy as np

from agis_core.estimate.schedule import BATCH_WORK
from agis_core.graph.graph import Graph
from agis_core.kernels.payments.structs import NONE, Listed, Records
from agis_core.kernels.payments.widths import sweeps as kernels
from agis_core.kernels.payments.widths.sweeps import CENTRE, Accounts, Arms, Sweep
from agis_core.payments.history.columns import rows_for
from agis_core.payments.planning.plans import LogicalPlan, PhysicalPlan
from agis_core.payments.search.cursor import Cursor, joined, matches_of, room_for, roots_of, taken
from agis_core.payments.widths.plan import WidthPlan, paths_of, with_duplicates
from agis_core.prepare.payments.indexing import shares
from agis_core.query.query import Query
from agis_core.query.timing import FOREVER

ARMS_PER_SHARD, PATHS_PER_SHARD, MOST_SHARDS = 1 << 17, 1 << 13, 4096  # by their first payments
ARM_WORK = 50
MOST_PATHS, MOST_PARTS = 1 << 22, 512  # a payer with more paths is listed a part at a time
NO_CENTRES = np.empty(0, CENTRE)


class Sweeps(WidthPlan):
    """An open width on a stored graph, in shards of accounts."""

    def __init__(self, graph: Graph, query: Query, threads: int = 1) -> None:
        query.check_shape_against(graph)
        super().__init__(graph, query.options)
        self.rows, self._has_paths = rows_for(graph, query.options, threads), len(self.centre) > 1
        self._plans: list[PhysicalPlan] = []  # by arm
        view, shards = 0, 1
        if not self.pattern.is_impossible:
            # A path's first payment out serves as well as any, unless a window may start after it.
            takes_first = self._has_paths and (self.window == FOREVER or query.order is not None)
            for arm in self.arms:
                logical = LogicalPlan(arm.pattern._replace(by_accounts=takes_first))
                self._plans.append(with_duplicates(logical.rooted(0, arm.centre[0])))
            view = int(self._plans[0].program.steps["first_view"][0])
            if self.width.centre[0] not in query.options.at:
                each = PATHS_PER_SHARD if self._has_paths else ARMS_PER_SHARD
                shards = min(self.rows.payments // each + 1, MOST_SHARDS)
        self.shards = [range(*ends) for ends in shares(self.rows.starts(view), shards)]
        self.work = shards * ARMS_PER_SHARD * ARM_WORK

    @property
    def nbytes(self) -> int:
        return sum(table.nbytes for plan in self._plans for table in plan.program)

    def centres(self, accounts: range, *, is_measured: bool = False) -> Iterator[Records]:
        """Blocks of CENTRE, by account. Many are empty, so that a caller can stop between them."""
        if not self._plans:
            return
        sweep = self.sweep(self.rows.accounts, NO_CENTRES, is_measured)
        for block in (self._scatters if self._has_paths else self._fans)(sweep, accounts):
            yield from self._confirmed(self.whole, block) if self.whole and len(block) else [block]

    def _fans(self, sweep: Sweep, accounts: range) -> Iterator[Records]:
        kinds = []
        for arm, plan in zip(self.arms, self._plans, strict=True):
            blocks = [room_for(plan.program, 0)]
            for block in matches_of(self.rows, plan, accounts, sweep.least):
                blocks.append(block)
                yield NO_CENTRES
            listed = joined(blocks)
            items = np.column_stack([listed.times[:, 0], listed.accounts[:, arm.other]])
            kinds.append(Arms(listed.accounts[:, arm.centre[0]].copy(), items))
        out = np.empty(len(kinds[0].centres) // sweep.least + 1, CENTRE)
        run = kernels.sweep_fans if len(kinds) == 1 else kernels.sweep_gather_scatters
        yield out[: run(sweep._replace(out=out), *kinds)]

    def _scatters(
        self, sweep: Sweep, accounts: range, part: int = 0, parts: int = 1
    ) -> Iterator[Records]:
        """Of the payees whose numbers leave `part` when divided by `parts`."""
        (plan,), latest = self._plans, np.zeros(self.rows.accounts, np.int32)
        held = [room_for(plan.program, 0)]
        for block in matches_of(self.rows, plan, accounts, sweep.least):
            if parts > 1:
                block = taken(block, block.accounts[:, 2] % parts == part)
            yield NO_CENTRES
            if not len(block.rows):
                continue
            held.append(block)
            payer = int(block.accounts[-1, 0])
            if not len(held[0].rows) or held[0].accounts[0, 0] != payer:
                paths = joined(held)
                cut = int(paths.accounts[:, 0].searchsorted(payer))
                held = [taken(paths, slice(cut, None))]
                yield _sweep_paths(sweep, taken(paths, slice(cut)), latest)
            elif sum(len(each.rows) for each in held) > MOST_PATHS and parts < MOST_PARTS:
                del held
                for own in range(part, 8 * parts, parts):
                    yield from self._scatters(sweep, range(payer, payer + 1), own, 8 * parts)
                yield from self._scatters(sweep, range(payer + 1, accounts.stop), part, parts)
                return
        yield _sweep_paths(sweep, joined(held), latest)

    def _confirmed(self, whole: PhysicalPlan, block: Records) -> Iterator[Records]:
        for place, centre in enumerate(block):
            program = deepcopy(whole.program)
            for stand_ins in (program.facts["anchor"], program.steps["anchor"]):
                stand_ins[:] = np.array([centre["account"], centre["partner"], NONE])[stand_ins]
            for roots in roots_of(self.rows, PhysicalPlan(program, program)):
                cursor = Cursor(self.rows, roots)
                while not cursor.found and not cursor.is_finished:
                    yield block[place : place + len(cursor.list(BATCH_WORK, 1).rows)]


def _sweep_paths(sweep: Sweep, listed: Listed, latest: Accounts) -> Records:
    paths = paths_of(listed.accounts, listed.times, latest)
    out = np.empty(len(listed.rows) // sweep.least + 1, CENTRE)
    return out[: kernels.sweep_scatter_gathers(sweep._replace(out=out), paths)]
