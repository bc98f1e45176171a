"""Find all the centres of an open width: the matcher lists their arms, and a sweep counts them."""

from collections.abc import Iterator
from copy import deepcopy

import numpy as np

from agis_core.estimate.schedule import BATCH_WORK
from agis_core.graph.graph import Graph
from agis_core.graph.payments import payments_of
from agis_core.kernels.payments.structs import NONE, Listed, Records
from agis_core.kernels.payments.widths import sweeps as kernels
from agis_core.kernels.payments.widths.sweeps import CENTRE, Accounts, Arms, Sweep
from agis_core.payments.history.columns import rows_for
from agis_core.payments.planning.plans import LogicalPlan, PhysicalPlan
from agis_core.payments.search.cursor import Cursor, joined, matches_of, room_for, roots_of, taken
from agis_core.payments.widths.hubs import Hubs
from agis_core.payments.widths.plan import WidthPlan, paths_of, with_duplicates
from agis_core.prepare.payments.indexing import shares
from agis_core.query.query import Query
from agis_core.query.timing import FOREVER

ARMS_PER_SHARD, PATHS_PER_SHARD, MOST_SHARDS = 1 << 17, 1 << 13, 4096  # by their first payments
ARM_WORK = 50
MOST_PATHS, MOST_PARTS = 1 << 22, 512  # a payer with more paths is listed a part at a time
NO_CENTRES = np.empty(0, CENTRE)

Part = tuple[int, int]  # the accounts whose numbers leave the first when divided by the second
ALL_PAYEES: Part = 0, 1


class Sweeps(WidthPlan):
    """An open width on a stored graph, in shards of accounts."""

    def __init__(self, graph: Graph, query: Query, threads: int = 1) -> None:
        query.check_shape_against(graph)
        super().__init__(graph, query.options)
        self.rows, self._has_paths = rows_for(graph, query.options, threads), len(self.centre) > 1
        self._plans: list[PhysicalPlan] = []  # by arm
        self._hubs: Hubs | None = None  # with it, a second plan avoids them
        view, shards = 0, 1
        if not self.pattern.is_impossible:
            # A path's first payment out serves as well as any, unless a window may start after it.
            takes_first = self._has_paths and (self.window == FOREVER or query.order is not None)
            patterns = [(arm, arm.pattern._replace(by_accounts=takes_first)) for arm in self.arms]
            time = payments_of(graph).schema.time
            if self._has_paths and not query.options.at and not (time and time.has_gaps):
                hubs, (arm, path) = Hubs(self.rows, self.window, self.width.least), patterns[0]
                if len(hubs.payers):
                    self._hubs = hubs
                    patterns.append((arm, hubs.avoided(path, arm.centre[0], arm.other)))
            for arm, pattern in patterns:
                self._plans.append(with_duplicates(LogicalPlan(pattern).rooted(0, arm.centre[0])))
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

    def _scatters(self, sweep: Sweep, accounts: range) -> Iterator[Records]:
        latest = np.zeros(self.rows.accounts, np.int32)
        for paths, payees in self._paths(accounts, ALL_PAYEES, self._hubs):
            if paths is None:
                yield NO_CENTRES
                continue
            found = _sweep_paths(sweep, paths, latest)
            if self._hubs is None:
                yield found
                continue
            blocks, is_final = [], np.ones(len(found), np.bool_)
            for payers in self._hubs.needed_by(paths):
                is_final[slice(*found["account"].searchsorted([payers.start, payers.stop]))] = False
                for whole, _ in self._paths(payers, payees, None):
                    if whole is not None:
                        blocks.append(_sweep_paths(sweep, whole, latest))
                    yield NO_CENTRES
            found = np.concatenate([found[is_final], *blocks])
            yield found[found["account"].argsort(kind="stable")]

    def _paths(
        self, accounts: range, payees: Part, avoided: Hubs | None
    ) -> Iterator[tuple[Listed | None, Part]]:
        """Each time, all the paths from some payers to a part of the payees; or None to pause."""
        rows, plan = (avoided.rows, self._plans[1]) if avoided else (self.rows, self._plans[0])
        held, (part, parts) = [room_for(plan.program, 0)], payees
        for block in matches_of(rows, plan, accounts, self.width.least):
            if parts > 1:
                block = taken(block, block.accounts[:, 2] % parts == part)
            yield None, payees
            if not len(block.rows):
                continue
            held.append(block)
            payer = int(block.accounts[-1, 0])
            if not len(held[0].rows) or held[0].accounts[0, 0] != payer:
                paths = joined(held)
                cut = int(paths.accounts[:, 0].searchsorted(payer))
                held = [taken(paths, slice(cut, None))]
                yield taken(paths, slice(cut)), payees
            elif sum(len(each.rows) for each in held) > MOST_PATHS and parts < MOST_PARTS:
                del held
                for own in range(part, 8 * parts, parts):
                    yield from self._paths(range(payer, payer + 1), (own, 8 * parts), avoided)
                yield from self._paths(range(payer + 1, accounts.stop), payees, avoided)
                return
        yield joined(held), payees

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
