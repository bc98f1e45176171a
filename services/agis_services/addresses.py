"""Where the services listen unless told otherwise, and what is said when one is missing."""

import ipaddress

LOOPBACK = "127.0.0.1"
API_PORT = 8750
METRICS_PORT = 9750
API_URL = f"http://{LOOPBACK}:{API_PORT}"

NO_AGGREGATOR = "No aggregator is running; start one with `agis aggregator`."
NO_CONNECTOR = "No connector is running; start one with `agis connector`."
NO_INGESTER = "No ingester is running; start one with `agis ingester`."
NO_WORKER = "No worker is running; start one with `agis worker`."


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def http_url(host: str, port: int) -> str:
    """The URL at which this machine reaches a server that listens on `host`."""
    host = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
