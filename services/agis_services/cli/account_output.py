"""One account, written for people."""

from agis_core.report.account import Fields, sections
from agis_services.cli.terminal import print_table, say


def print_account(account: Fields) -> None:
    say(f"Account {account['id']}")
    for title, headers, rows, numeric in sections(account):
        say()
        say(title)
        right = [name for at, name in enumerate(headers) if at in numeric]
        print_table(headers, rows, right=right, indent=2)
