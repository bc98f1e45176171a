"""What a table's sample shows about its columns, and about pairs of them."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from itertools import combinations
from statistics import median_low

import pyarrow as pa

from agis_core.read import dates
from agis_core.read.columns import NUMBER, Names, Sample, column, squashed
from agis_core.read.detect import names as hints
from agis_core.read.detect.names import Pair

CLOCK = re.compile(r"[012]?\d(:[0-5]\d){1,2}")
DATE_OR_ID = re.compile(r"\d+|\d\d?[-.]\d\d?[-.]\d\d?")  # such as a sort code
FRACTION = re.compile(r"-?\d+[.,]\d*[1-9]\d*")
EPOCH = re.compile(r"1\d{9}(\d{3}){0,3}")
DIGIT_DATE = re.compile(r"(19\d|20\d|[12])\d(0[1-9]|1[0-2])([0-2]\d|3[01])([0-2]\d([0-5]\d){1,2})?")
PERIOD = re.compile(rf"(19|20)\d\d(-?[01]\d([0-3]\d)?)?|{EPOCH.pattern}")  # or else an id
MOST_COMPARED_COLUMNS = 40


def width_of(sample: Sample) -> int:
    """The most common number of cells; of equals, the later one's, since titles come first."""
    return Counter(map(len, reversed(sample))).most_common(1)[0][0] if sample else 0


def shared(sample: Sample, first: int, second: int) -> int:
    """How many values two columns have in common. An edge's ends usually have many."""
    return len(set(column(sample, first)) & set(column(sample, second)))


def is_counter(cells: Sequence[str]) -> bool:
    return any(list(cells) == [str(n + start) for n in range(len(cells))] for start in (0, 1))


def texture(cell: str) -> str:
    """The coarsest thing that the ids of one file have in common."""
    if NUMBER.fullmatch(cell):
        return "integer" if cell.lstrip("-").isdigit() else "fraction"
    return "code" if re.search(r"\d", cell) else "word"


def template(cell: str) -> str:
    return re.sub(r"\d+", "9", cell)


class Profile:
    """The filled cells of one column."""

    def __init__(self, name: str, cells: list[str]) -> None:
        self.cells = cells
        self.is_attribute = bool(hints.ATTRIBUTE.search(squashed(name)))
        self.is_named_as_accounts = bool(hints.ACCOUNT.search(squashed(name))) > self.is_attribute
        self.is_named_as_measures = bool(hints.MEASURE.search(squashed(name)))

    @cached_property
    def values(self) -> set[str]:
        """Loosely spelled, since a fault in spelling does not make it the wrong column."""
        return {cell.casefold().removesuffix(".0").lstrip("'0") for cell in self.cells}

    @cached_property
    def is_numbers(self) -> bool:
        return all(map(NUMBER.fullmatch, self.cells))

    @cached_property
    def is_dates(self) -> bool:
        some = self.cells[:: len(self.cells) // 50 + 1]
        # Whatever follows a clock, such as the name of a zone, makes it no less a date.
        days = [re.sub(r"(:\d\d) .*", r"\1", c) for c in some if not DATE_OR_ID.fullmatch(c)]
        times, unclear, *_ = dates.times(pa.array(days, pa.string()), dates.DateStyle())
        found = len(days) - times.null_count + int(unclear.sum())
        return 2 * found > len(some) or self._mostly(CLOCK)

    @cached_property
    def is_fractions(self) -> bool:
        return self._mostly(FRACTION)

    @cached_property
    def is_digit_times(self) -> bool:
        """Such as 1767605173, 20260301 or 260301."""
        return self._mostly(EPOCH) or all(map(DIGIT_DATE.fullmatch, self.cells or [""]))

    @cached_property
    def is_periods(self) -> bool:
        return all(map(PERIOD.fullmatch, self.cells))

    @cached_property
    def is_words(self) -> bool:
        return not any(map(str.isdigit, "".join(self.values)))

    @property
    def suggests_accounts(self) -> bool:
        """By its name, or by holding codes such as C1043, which no measure does."""
        is_codes = not (self.is_numbers or self.is_words or self.is_attribute)
        return self.is_named_as_accounts or is_codes

    @cached_property
    def span(self) -> tuple[float, float]:
        """The range of its numbers, without the lowest and the highest tenth."""
        numbers = sorted(float(cell.replace(",", ".")) for cell in self.cells) or [0.0]
        return numbers[len(numbers) // 10], numbers[-1 - len(numbers) // 10]

    @property
    def is_unique(self) -> bool:
        return len(self.values) == len(self.cells)

    @cached_property
    def is_sorted(self) -> bool:
        return self.cells == sorted(self.cells, key=lambda cell: (len(cell), cell))

    @cached_property
    def form(self) -> tuple[str, int]:
        """How its ids usually begin, and their usual length."""
        cells = self.cells or [""]
        starts = Counter(re.sub(r"\d.*", "", cell) for cell in cells)
        return starts.most_common(1)[0][0], median_low(map(len, cells))

    def _mostly(self, pattern: re.Pattern[str]) -> bool:
        return 2 * sum(bool(pattern.fullmatch(cell)) for cell in self.cells) > len(self.cells)


class Evidence:
    def __init__(self, names: Names, sample: Sample) -> None:
        self.names = names
        self.sample = sample
        self.real = hints.without_index(names)
        self._columns: dict[int, Profile] = {}

    def __getitem__(self, index: int) -> Profile:
        if index not in self._columns:
            self._columns[index] = Profile(self.names[index], column(self.sample, index))
        return self._columns[index]

    def shared(self, pair: Pair) -> int:
        return len(self[pair[0]].values & self[pair[1]].values)

    def distinct(self, pair: Pair) -> int:
        return len(self[pair[0]].values | self[pair[1]].values)

    def overlap(self, pair: Pair) -> float:
        return self.shared(pair) / max(self.distinct(pair), 1)

    def have_one_range(self, pair: Pair) -> bool:
        """False for numbers that cover different ranges, and so share values only by chance."""
        if not all(self[at].is_numbers for at in pair):
            return True
        lows, highs = zip(*(self[at].span for at in pair), strict=True)
        return bool(2 * (min(highs) - max(lows)) >= max(highs) - min(lows))

    def ascends(self, pair: Pair) -> bool:
        """Whether the second value is never below the first."""
        rows = (
            [(len(row[at]), row[at]) for at in pair] for row in self.sample if len(row) > max(pair)
        )
        return all(first <= second for first, second in rows)

    def loops(self, pair: Pair) -> float:
        """The share of rows that have one value in both columns."""
        rows = [row for row in self.sample if len(row) > max(pair) and row[pair[0]]]
        return sum(row[pair[0]] == row[pair[1]] for row in rows) / max(len(rows), 1)

    @cached_property
    def could_be_ids(self) -> list[int]:
        return [
            at
            for at in self.real[:MOST_COMPARED_COLUMNS]
            if 2 * len(self[at].cells) > len(self.sample)
            and len(self[at].values) > 2
            and not (self[at].is_dates or self[at].is_fractions or self[at].is_named_as_measures)
        ]

    @cached_property
    def could_be_ends(self) -> list[Pair]:
        """The pairs of columns that draw on one set of ids, the likeliest first."""
        pairs = [
            pair
            for pair in combinations(self.could_be_ids, 2)
            if (self.shared(pair) > 2 or self._are_alike(pair)) and self.loops(pair) < 0.5
        ]
        return sorted(pairs, key=lambda pair: (-self.named_as_accounts(pair), -self.overlap(pair)))

    def named_as_accounts(self, pair: Pair) -> bool:
        return all(self[at].is_named_as_accounts for at in pair)

    def _are_alike(self, pair: Pair) -> bool:
        """Among millions of accounts, a sample's two ends may have none in common."""
        one, other = self[pair[0]], self[pair[1]]
        is_telling = one.form[0] or one.form[1] > 5
        is_sparse = min(len(one.values), len(other.values)) > 500
        return bool(is_sparse and is_telling and one.form == other.form)
