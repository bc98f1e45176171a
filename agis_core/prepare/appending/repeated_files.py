"""Notice a file that repeats what a graph holds, or that spells its ids in another way."""

import numpy as np
import pyarrow.compute as pc

from agis_core.errors import InputError
from agis_core.figures import counted
from agis_core.graph.arrays import Array
from agis_core.graph.graph import OUT, frozen
from agis_core.kernels.prepare.appending.stored import find_equals
from agis_core.prepare.appending.additions import Additions
from agis_core.prepare.appending.dictionaries import SURE
from agis_core.prepare.appending.input_schema import InputSchema
from agis_core.prepare.appending.merged_store import paid_of
from agis_core.read import spelling
from agis_core.read.table import shown

AGAIN = "pass --again if they are new payments"


def settle_overlap(
    additions: Additions, origin: str, horizon: int, repeats: int, id_name: str | None
) -> list[str]:
    """Refuses a file that is there already. `repeats` were left out, on the word of their ids."""
    is_held, is_recent = _are_held(additions), additions.codes[0, : additions.size] >= horizon
    if (repeats or is_recent.any()) and is_held[is_recent].all():
        raise InputError(f"The graph holds every payment of {origin} already; {AGAIN}.")
    if repeats:
        return [f"Left out {counted(repeats, 'payment')} that the graph had, by their {id_name}."]
    if id_name is None and is_held.any() and additions.payments.lists:
        equal = counted(int(is_held.sum()), "row")
        return [f"The graph had payments equal to {equal} of these, and now has them twice."]
    return []


def question_spellings(additions: Additions, inputs: InputSchema, origin: str) -> list[str]:
    """A spreadsheet that drops the zeros of today's ids would make new accounts of old ones."""
    accounts, notes = additions.accounts, []
    if inputs.options.exact_ids or not accounts.fresh:
        return []
    every = accounts.all()
    for found in (each for each in spelling.SPELLINGS if each.name not in SURE | accounts.merged):
        if (plain := accounts.plain(every, [found.name])) is every:
            continue
        old, new = plain[: accounts.stored], plain[accounts.stored :]
        twins = old.filter(pc.is_in(old, new))
        if not len(twins):
            continue
        one, other = (
            shown(accounts.text_of(pc.index(plain, twins[0], start).as_py()))
            for start in (0, accounts.stored)
        )
        sentence = (
            f"{origin} has {other} and the graph has {one}, which differ only in {found.spoken}; "
            f"spell each id one way, or pass --exact-ids if they are two."
        )
        if found is not spelling.CASE and len(old.unique()) == len(old):
            raise InputError(sentence)
        notes.append(sentence)
    return notes


def _are_held(additions: Additions) -> Array:
    size, graph = additions.size, additions.graph
    ends, is_held = additions.ends[:, :size], np.zeros(size, bool)
    if additions.payments.lists:
        ends = np.ascontiguousarray(ends if graph.directed else np.sort(ends, axis=0))
        codes = np.ascontiguousarray(additions.codes[:, :size])
        held, values, schema = paid_of(additions), codes[1:], additions.schema
        if schema.converted:  # perhaps at other rates
            written = [each.name not in schema.converted for each in schema.value_rows]
            held, values = held._replace(values=frozen(held.values[written])), values[written]
        find_equals(held, ends, codes[0], values, is_held)
    elif not additions.accounts.fresh:
        base = graph.base
        for row, (payer, payee) in enumerate(base.id_vertex[ends].T.tolist()):
            paid = base.neighbors[base.offsets[OUT, payer] : base.offsets[OUT, payer + 1]]
            is_held[row] = payee in paid[paid.searchsorted(payee) :][:1]
            if not is_held[row]:  # which is all that is asked of a graph without rows
                break
    return is_held
