"""How much of IBM's laundering attempts a scan finds among generated payments, and what the
default features add to a model. The ordinary traffic is ours, so no figure compares with IBM's."""

import argparse
import re
import time
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

import agis_core
from agis_core.generate.traffic import DAY, DAYS, KINDS, ordinary_payments

DEPTHS = (100, 1000, 10_000, None)
AIMED_AT = ("CYCLE", "FAN-IN", "FAN-OUT", "SCATTER-GATHER")
ORDINARY = -1
EPOCH = np.datetime64("2026-01-01T00:00:00")


class Attempt(NamedTuple):
    typology: str
    payments: list[tuple[str, str, np.datetime64]]  # by time, and without those to oneself

    @property
    def counterparties(self):
        """A ring's accounts, a fan's arms, or the accounts between a scatter-gather's ends."""
        accounts = {end for payment in self.payments for end in payment[:2]}
        return len(accounts) - {"CYCLE": 0, "SCATTER-GATHER": 2}.get(self.typology, 1)


def read_attempts(path):
    blocks = re.findall(
        r"^BEGIN LAUNDERING ATTEMPT - ([A-Z-]+).*\n((?:\d.*\n)*)", path.read_text(), re.M
    )
    if not blocks:
        raise SystemExit(f"{path} holds no attempt; name a *_Patterns.txt file of IBM's AMLworld.")
    attempts = []
    for typology, lines in blocks:
        rows = sorted((line.split(",") for line in lines.splitlines()), key=lambda row: row[0])
        paid = [
            (f"{r[1]}/{r[2]}", f"{r[3]}/{r[4]}", np.datetime64(r[0].replace("/", "-")))
            for r in rows
        ]
        attempts.append(Attempt(typology, [each for each in paid if each[0] != each[1]]))
    return attempts


def mixed(attempts, accounts, payments, random):
    """A table of payments with each one's attempt. Only who pays whom, and when, is IBM's."""
    kinds = random.choice(list(KINDS), accounts, p=list(KINDS.values()))
    ordinary = ordinary_payments(kinds, payments, random)
    names = sorted({end for each in attempts for payment in each.payments for end in payment[:2]})
    numbers = dict(zip(names, random.choice(accounts, len(names), replace=False), strict=True))
    blocks = [np.vstack([ordinary, np.full(payments, ORDINARY)])]
    for at, attempt in enumerate(attempts):
        if size := len(attempt.payments):
            payers, payees, moments = zip(*attempt.payments, strict=True)
            days = np.array(moments).astype("datetime64[D]").astype(np.int64)
            days += random.integers(DAYS - (days[-1] - days[0])) - days[0]
            # Amounts and times of day are those of ordinary payments. The order is kept.
            cents, seconds = (random.choice(ordinary[row], size) for row in (2, 3))
            ends = ([numbers[name] for name in side] for side in (payers, payees))
            blocks.append([*ends, cents, np.sort(days * DAY + seconds % DAY), [at] * size])
    payer, payee, cents, seconds, attempt = np.concatenate(blocks, axis=1)
    moments = EPOCH + seconds.astype("timedelta64[s]")
    columns = {"payer": payer, "payee": payee, "time": moments, "amount": cents / 100}
    return pa.table(columns | {"attempt": attempt})


def ranks_of(attempts, cases):
    """By attempt, the rank of the first case that holds over half of its payments."""
    labels = cases.table["payments.attempt"].combine_chunks()
    owners, labels = pc.list_parent_indices(labels).to_numpy(), labels.flatten().to_numpy()
    held = Counter(zip(owners[labels >= 0].tolist(), labels[labels >= 0].tolist(), strict=True))
    ranks, planted = {}, np.zeros(len(cases))
    for (case, attempt), payments in held.items():
        planted[case] += payments
        if 2 * payments > len(attempts[attempt].payments):
            ranks.setdefault(attempt, case + 1)
    return ranks, planted / cases.table["payments"].to_numpy()


def report_scan(graph, attempts, within):
    began = time.perf_counter()
    cases = agis_core.scan(graph, within=within)
    print(f"\nscan: {len(cases):,} cases in {time.perf_counter() - began:.1f} s", *cases.notes)
    ranks, planted_shares = ranks_of(attempts, cases)
    groups = defaultdict(list)
    for at, attempt in sorted(enumerate(attempts), key=lambda each: each[1].typology):
        groups[attempt.typology].append(at)
        if attempt.typology in AIMED_AT and attempt.counterparties >= 3:
            groups[f"{attempt.typology}, 3 or more"].append(at)
    groups["those four, 3 or more"] = [at for n in AIMED_AT for at in groups[f"{n}, 3 or more"]]
    depths = (f"in the first {depth:,}" if depth else "in any case" for depth in DEPTHS)
    print(f"\n| typology | attempts | {' | '.join(depths)} |\n|---{'|--:' * (len(DEPTHS) + 1)}|")
    for name, own in groups.items():
        found = np.array([ranks.get(at, np.inf) for at in own])
        shares = (f"{np.mean(found <= (depth or len(cases))):.0%}" for depth in DEPTHS)
        print(f"| {name.lower()} | {len(own)} | {' | '.join(shares)} |")
    for depth in (100, 300):
        true = np.mean(planted_shares[:depth] > 0.5)
        print(f"Of the first {depth} cases, {true:.0%} are mostly payments of attempts.")


def report_model(graph, within, seed):
    """Train on the first 60% of the payments, choose a threshold on 20%, and test on the rest."""
    began = time.perf_counter()
    table = agis_core.features(graph, by="payment", within=within)
    print(f"\nfeatures: {table.num_columns - 5} in {time.perf_counter() - began:.1f} s")
    is_planted = table["attempt"].to_numpy() >= 0
    seconds = table["time"].to_numpy().astype("datetime64[s]").astype(np.int64)
    own = [table["amount"].to_numpy(), seconds % DAY, seconds // DAY % 7]
    ours = [column.to_numpy().astype(np.float32) for column in table.columns[5:]]
    del table
    print("\n| columns | F1 | precision | recall |\n|---|--:|--:|--:|")
    for name, columns in (("amount, time of day, weekday", own), ("those and ours", own + ours)):
        scores = _f1(columns, is_planted, seed)
        print(f"| {name} | {' | '.join(f'{each:.3f}' for each in scores)} |")
    print(f"The test holds {is_planted[len(is_planted) * 8 // 10 :].sum()} payments of attempts.")


def _f1(columns, is_planted, seed):
    from sklearn.ensemble import HistGradientBoostingClassifier
    from sklearn.metrics import precision_recall_curve, precision_recall_fscore_support

    def rows(places):
        return np.column_stack([column[places].astype(np.float32) for column in columns])

    size, random = len(is_planted), np.random.default_rng(seed)
    early, middle, late = np.split(np.arange(size), [size * 6 // 10, size * 8 // 10])
    early = early[is_planted[early] | (random.random(len(early)) < 0.1)]  # to train quickly
    model = HistGradientBoostingClassifier(
        learning_rate=0.05,
        max_iter=200,
        l2_regularization=10,
        early_stopping=False,
        random_state=seed,
    ).fit(rows(early), is_planted[early])
    curve = precision_recall_curve(is_planted[middle], model.decision_function(rows(middle)))
    precisions, recalls, thresholds = curve
    best = thresholds[np.argmax((precisions * recalls / (precisions + recalls + 1e-12))[:-1])]
    flagged = model.decision_function(rows(late)) >= best
    scores = precision_recall_fscore_support(
        is_planted[late], flagged, average="binary", zero_division=0
    )
    return scores[2], scores[0], scores[1]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("attempts", type=Path, help="such as HI-Small_Patterns.txt")
    parser.add_argument("--payments", type=int, default=5_000_000)
    parser.add_argument("--accounts", type=int, default=500_000)
    parser.add_argument("--within", default="7d")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", choices=("scan", "model"))
    args = parser.parse_args()
    attempts = read_attempts(args.attempts)
    table = mixed(attempts, args.accounts, args.payments, np.random.default_rng(args.seed))
    print(f"{len(attempts)} attempts of {len(table) - args.payments:,} payments, seed {args.seed}.")
    print("The ordinary traffic is ours, so these figures do not compare with IBM's.")
    # Neither a scan nor the features read `attempt`; it only rides along to be scored.
    graph = agis_core.open_graph(table, time="time", keep=["amount", "attempt"])
    del table
    if args.only != "model":
        report_scan(graph, attempts, args.within)
    if args.only != "scan":
        report_model(graph, args.within, args.seed)


if __name__ == "__main__":
    main()
