import subprocess
import sys

from agis_core.generate import write_payments
from agis_services import demo


def test_the_demo_names_every_planted_account(tmp_path):
    run = subprocess.run(
        [sys.executable, "-m", "agis_services.demo"], capture_output=True, text=True, timeout=300
    )
    assert run.returncode == 0, run.stderr
    matches = write_payments(tmp_path, plant=demo.PLANTED, seed=demo.SEED)
    # Of an open width, the centre is named.
    planted = {id_ for m in matches for name, id_ in m.accounts.items() if name.isalpha()}
    assert len(planted) == 34
    assert planted <= set(run.stdout.split())
    assert all(f"\n{pattern}: " in run.stdout for pattern in demo.EVERYDAY)
    ending = run.stdout.partition("quick-rings: payment ")[2]
    assert "completed 1 match" in ending and "Planted: 1. Among those above: 1." in ending
