"""A generated bank's payments, cut in time into a history and what comes after it."""

import tempfile
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from unittest.mock import patch

from agis_core.generate import write_payments

PAYMENTS_AN_ACCOUNT = 15


@contextmanager
def working_folder(given):
    """A given folder is kept, so that the next run need not generate its files again."""
    if given:
        given.mkdir(parents=True, exist_ok=True)
        yield given
    else:
        with tempfile.TemporaryDirectory() as scratch:
            yield Path(scratch)


def write_ledger(folder, history, later):
    """Two CSV files, with so many of the first payments and with the rest."""
    folder = folder / f"{history}+{later}"
    old, new, whole = (folder / f"{name}.csv" for name in ("history", "later", "payments"))
    if whole.exists() or not new.exists():
        folder.mkdir(exist_ok=True)
        total = history + later
        # Past the generator's limit: 100 million payments take 16 GiB to sort.
        with patch("agis_core.generate.payments.MAX_PAYMENTS", total + 100):
            write_payments(folder, accounts=total // PAYMENTS_AN_ACCOUNT, payments=total, seed=1)
        with whole.open("rb") as lines:
            header = next(lines)
            for path, size in ((old, history), (new, later)):
                with path.open("wb") as file:
                    file.write(header)
                    file.writelines(islice(lines, size))
        whole.unlink()
    return old, new
