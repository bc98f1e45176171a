"""Number ids and texts: the stored ones by their rank, and new ones after those as they come."""

from collections.abc import Collection
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from agis_core.graph.arrays import Array
from agis_core.graph.graph import Graph, frozen
from agis_core.kernels.prepare.appending.stored import Texts, find_texts
from agis_core.prepare.appending.stored_index import Allocate, derived
from agis_core.prepare.appending.text_buffers import buffers_of, store_texts
from agis_core.read import spelling
from agis_core.read.options import ReadOptions

SURE = frozenset(each.name for each in (*spelling.STANDARDS, spelling.APOSTROPHES))


class Dictionary:
    def __init__(self, offsets: Array, text: Array) -> None:
        self._stored = Texts(frozen(offsets), frozen(text))
        self.stored = len(offsets) - 1
        self.fresh: list[str] = []
        self.renamed: dict[int, str] = {}  # only `all` gives these, for an erasure
        self._numbers: dict[str, int] = {}

    def __len__(self) -> int:
        return self.stored + len(self.fresh)

    def find(self, texts: pa.Array) -> Array:
        """Each one's number, or -1."""
        numbers = self._ranks(texts)
        if self._numbers and len(missed := np.flatnonzero(numbers < 0)):
            numbers[missed] = self._fresh_numbers(texts.take(missed))
        return numbers

    def number(self, texts: pa.Array) -> Array:
        numbers = self.find(texts)
        if len(missed := np.flatnonzero(numbers < 0)):
            new = pc.dictionary_encode(texts.take(missed))
            numbers[missed] = self._add(new.dictionary)[new.indices.to_numpy()]
        return numbers

    def mark(self) -> list[int]:
        """For `forget`."""
        return [len(self.fresh), *map(len, self._tables())]

    def forget(self, mark: list[int]) -> None:
        """All that was numbered since the mark."""
        del self.fresh[mark[0] :]
        for table, size in zip(self._tables(), mark[1:], strict=True):
            while len(table) > size:
                table.popitem()

    def text_of(self, number: int) -> str:
        if number >= self.stored:
            return self.fresh[number - self.stored]
        offsets, text = self._stored
        return str(text.data[offsets.item(number) : offsets.item(number + 1)], "utf-8")

    def stored_at(self, numbers: Array) -> pa.Array:
        return self._sorted().take(numbers)

    def all(self) -> pa.Array:
        """By number."""
        texts = pa.concat_arrays([self._sorted(), pa.array(self.fresh, pa.large_string())])
        if not self.renamed:
            return texts
        numbers, others = zip(*sorted(self.renamed.items()), strict=True)
        is_renamed = np.isin(np.arange(len(texts)), numbers)
        return pc.replace_with_mask(texts, is_renamed, pa.array(others, texts.type))

    def _tables(self) -> list[dict[str, int]]:
        return [self._numbers]

    def _sorted(self) -> pa.Array:
        return pa.LargeStringArray.from_buffers(self.stored, *map(pa.py_buffer, self._stored))

    def _add(self, texts: pa.Array) -> Array:
        first, new = len(self), texts.to_pylist()
        self.fresh += new
        self._numbers.update(zip(new, range(first, len(self)), strict=True))
        return np.arange(first, len(self))

    def _ranks(self, texts: pa.Array) -> Array:
        ranks = np.empty(len(texts), np.int32)
        find_texts(self._stored, buffers_of(texts), ranks)
        return ranks

    def _fresh_numbers(self, texts: pa.Array) -> Array:
        encoded, known = pc.dictionary_encode(texts), self._numbers
        numbers = [known.get(text, -1) for text in encoded.dictionary.to_pylist()]
        return np.asarray(np.array(numbers, np.int32)[encoded.indices.to_numpy()])


class AccountDictionary(Dictionary):
    """An id that a standard allows to be spelled in several ways is one account in all of them."""

    def __init__(self, graph: Graph, options: ReadOptions) -> None:
        super().__init__(graph.base.id_offsets, graph.base.id_bytes)
        self._graph = graph
        self.aliases: dict[str, int] = {}  # by its plainest spelling, each fresh account
        self.merged = set(options.merge_ids)  # grows by each spelling in which twins are met
        self._sure = self.merged | (set() if options.exact_ids else SURE)
        self.is_compound = bool(options.kinds) or "+" in f"{options.source}{options.target}"

    def plain(self, ids: pa.Array, names: Collection[str] | None = None) -> pa.Array:
        ids = ids.cast(pa.string()) if self.is_compound else ids  # whose pieces are joined again
        return spelling.merged(ids, self._sure if names is None else names, self.is_compound)

    def warm_up(self) -> None:
        _ = self._stored_aliases

    def find_any_spelling(self, ids: pa.Array) -> Array:
        numbers = self.find(ids)
        if len(missed := np.flatnonzero(numbers < 0)):
            plain = self.plain(ids.take(missed))
            numbers[missed] = self._find_plain(plain)
            if self.aliases:
                numbers[missed] = list(map(self.aliases.get, plain.to_pylist(), numbers[missed]))
        return numbers

    @cached_property
    def _stored_aliases(self) -> tuple[Dictionary, Array]:
        """The plainest spellings of the stored accounts that have another, and those accounts."""

        def derive(allocate: Allocate) -> None:
            ids = self._sorted()
            plain = self.plain(ids).cast(ids.type)
            odd = pc.indices_nonzero(pc.not_equal(plain, ids))
            odd = odd.take(pc.sort_indices(plain.take(odd)))
            store_texts("alias", plain.take(odd), allocate)
            allocate("accounts", np.int32, len(odd))[:] = odd.to_numpy()

        names = ("alias_offsets", "alias_bytes", "accounts")
        offsets, text, accounts = map(
            derived(self._graph, "aliases", names, derive).__getitem__, names
        )
        return Dictionary(offsets, text), accounts

    def _find_plain(self, plain: pa.Array) -> Array:
        numbers, (aliases, accounts) = self.find(plain), self._stored_aliases
        if len(accounts):
            places = aliases.find(plain)
            numbers[places >= 0] = accounts[places[places >= 0]]
        return numbers

    def _tables(self) -> list[dict[str, int]]:
        return [self._numbers, self.aliases]

    def _add(self, texts: pa.Array) -> Array:
        plain = self.plain(texts)
        has_aliases = self.aliases or len(self._stored_aliases[1])
        if not has_aliases and (plain is texts or plain.equals(texts)):
            return super()._add(texts)
        numbers = self._find_plain(plain)
        for place, (text, key) in enumerate(zip(texts.to_pylist(), plain.to_pylist(), strict=True)):
            number = self.aliases.get(key, self._numbers.get(key, int(numbers[place])))
            if number < 0:
                number = len(self)
                self.fresh.append(text)
                self.aliases[key] = number
            else:
                self._note_twins(pa.array([text, self.text_of(number)]))
            numbers[place] = self._numbers[text] = number
        return numbers

    def _note_twins(self, twins: pa.Array) -> None:
        if len(self.plain(twins, self.merged).unique()) > 1:
            self.merged |= {n for n in self._sure if not self.plain(twins, [n]).equals(twins)}
