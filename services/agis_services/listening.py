"""What every server process needs: a port, and a way to be stopped."""

import errno
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from agis_core.errors import AgisError, InputError
from agis_services.addresses import LOOPBACK, is_loopback
from agis_services.tokens import Tokens
from agis_workers.shared.settings import Settings


def require_token_off_loopback(host: str, settings: Settings) -> None:
    if not (settings.token or Tokens(settings.data_dir).file.exists() or is_loopback(host)):
        raise InputError(
            f"Anyone who can reach {host!r} could use the API; set AGIS_TOKEN to a secret, "
            f"run `agis token add`, or listen on {LOOPBACK}."
        )


@contextmanager
def naming_the_port(host: str, port: int, flag: str) -> Iterator[None]:
    """Turn a failure to listen into a sentence."""
    try:
        yield
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise AgisError(
                f"Port {port} is taken; free it, or choose another with {flag}."
            ) from None
        raise AgisError(f"Cannot listen on {host} port {port}: {error.strerror}.") from None


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    return socket.create_server((host, port), family=family, backlog=2048)


def free_port(host: str = LOOPBACK, port: int = 0) -> int:
    """`port` if it is free, or for 0 any port that is."""
    with listen(host, port) as taken:
        return int(taken.getsockname()[1])


def stop_on_signals() -> threading.Event:
    """An event that SIGTERM, SIGHUP and Ctrl-C set."""
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        # Under nohup, a closed terminal is no reason to stop.
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda *_: stop.set())
    return stop
