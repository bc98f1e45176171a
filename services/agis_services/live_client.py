"""The client's calls for live payments: send them, watch them, and read their alerts."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any, Unpack

from agis_core.catalog.entry import checked_name
from agis_core.errors import AgisError, InputError
from agis_core.json_text import finite_json, json_text
from agis_core.live.alert import Alert, Check, FreshCount
from agis_core.query.option import declared
from agis_core.query.options import CheckOptions, FreshCountOptions, StandingOptions, WatchOptions
from agis_services.http_client import JSON, HttpClient, query_json

POLL_SECONDS = 20.0
_DEADLINE = declared(CheckOptions)["deadline"]
_NAMED = {"graphs": "graph", "watches": "watch", "standing": "standing count"}  # by route


@dataclass(frozen=True)
class Sent:
    """What became of the payments of one request. Those that were accepted are safe."""

    accepted: int
    first: int | None  # the sequence number of the first of them
    refused: dict[int, str]  # by place in the request, why it was skipped
    filtered_out: int  # by the graph's own --where
    repeats: int | None  # accepted, and then left out for their ids
    alerts: list[Alert] | None  # with `repeats`, None unless they were out within `wait`
    conflicts: dict[int, str] | None = None  # likewise; accepted, and then set aside for their ids
    missed: bool = False  # its alerts are out, but some are dropped already, so `alerts` is None
    reason: str | None = None  # what kept its alerts past `wait`, if the server can tell


class MissedAlertsError(AgisError):
    """Alerts after a cursor were trimmed from the stream before they were read."""


class LiveCalls(HttpClient):
    """The part of `Client` that docs/live.md describes."""

    def send(
        self,
        graph: str,
        payments: Mapping[str, Any] | Iterable[Mapping[str, Any]],
        *,
        wait: float = 0,
        key: str | None = None,
        skip_bad: bool = False,
        replace: bool = False,
    ) -> Sent:
        """Add payments as one request of up to 1 MB, and wait so long for their alerts.

        If one is bad none is added, unless `skip_bad`. With a `key` of your own, even a repeated
        call adds them once. With `replace`, each takes the place of the payment that has its id.
        """
        body = f'{{"payments":{_list_json(payments)}}}'
        params = {name: True for name, own in (("skip_bad", skip_bad), ("replace", replace)) if own}
        reply = self._post(_path("graphs", graph, "payments"), body.encode(), wait, key, params)
        return Sent(
            reply["accepted"],
            reply["first"],
            _by_place(reply["refused"]),
            reply["filtered_out"],
            reply.get("repeats"),
            list(map(Alert.from_dict, reply["alerts"])) if "alerts" in reply else None,
            _by_place(reply["conflicts"]) if "conflicts" in reply else None,
            reply.get("missed", False),
            reply.get("reason"),
        )

    def void(
        self, graph: str, ids: Iterable[Any], *, wait: float = 0, key: str | None = None
    ) -> dict[str, Any]:
        """Take payments out of all later matches and histories. Their alerts stay.

        If a worker gets to it within `wait`, the reply lists the ids that were `unknown`.
        """
        each = [ids] if isinstance(ids, str | int) else ids
        body = f'{{"ids":[{",".join(map(_value_json, each))}]}}'
        return dict(self._post(_path("graphs", graph, "voids"), body.encode(), wait, key))

    def set_accounts(
        self,
        graph: str,
        accounts: Mapping[str, Any] | Iterable[Mapping[str, Any]],
        *,
        key: str | None = None,
    ) -> dict[str, Any]:
        """Each has an `id` and any columns, new ones too; None clears. Later payments see them."""
        path, body = _path("graphs", graph, "accounts"), f'{{"accounts":{_list_json(accounts)}}}'
        return dict(self._post(path, body.encode(), 0, key, method="PATCH"))

    def check(
        self,
        graph: str,
        payments: Mapping[str, Any] | Iterable[Mapping[str, Any]],
        **options: Unpack[CheckOptions],
    ) -> list[Check]:
        """For each payment alone, the alerts that sending it would raise. Nothing is recorded.

        Its `values` are the columns of `let`, and with `features` the default ones by payment.
        With a `deadline` it is not tried again, and raises if there is no reply soon after that.
        """
        fields = (f",{json_text(name)}:{query_json(own)}" for name, own in options.items())
        body = f'{{"payments":{_list_json(payments)}{"".join(fields)}}}'
        path, deadline = _path("graphs", graph, "check"), options.get("deadline")
        if deadline is None:
            reply = self._call("POST", path, wait=_DEADLINE.default, content=body, headers=JSON)
        else:
            reply = self._post_once(path, body, _DEADLINE.checked(deadline))
        return list(map(Check.from_dict, reply["results"]))

    def count_fresh(
        self, graph: str, pattern: str, **options: Unpack[FreshCountOptions]
    ) -> FreshCount:
        """Count a pattern that is anchored by `at`, among all the payments accepted up to now."""
        body = {"pattern": pattern, **options}
        return FreshCount.from_dict(self._post(_path("graphs", graph, "count"), body, 10, None))

    def feed(self, graph: str) -> dict[str, Any]:
        """How far a graph's payments have got: `accepted`, `matched`, `folded`, and the lags."""
        return dict(self._call("GET", _path("graphs", graph, "feed")))

    def watch(
        self, name: str, graph: str, pattern: str, **options: Unpack[WatchOptions]
    ) -> dict[str, Any]:
        """Alert on every later payment that completes a match. It replaces one of that name."""
        return self._put(_path("watches", name), {"graph": graph, "pattern": pattern, **options})

    def apply_watches(
        self, graph: str, watches: Iterable[Mapping[str, Any]], *, dry_run: bool = False
    ) -> dict[str, Any]:
        """Replace all of a graph's watches in one step. Each has a `name`, a `pattern` and options.

        It returns the names that were `added`, `changed`, `removed` and `unchanged`.
        """
        path = _path("graphs", graph, "watches?dry_run=true" if dry_run else "watches")
        return self._put(path, {"watches": list(watches)})

    def unwatch(self, name: str) -> None:
        self._call("DELETE", _path("watches", name))

    def watches(self) -> list[dict[str, Any]]:
        return list(self._call("GET", "/v1/watches")["watches"])

    def alerts(
        self, after: str | None = None, *, last: int = 0, follow: bool = True
    ) -> Iterator[Alert]:
        """Every alert from now on, or from the `last` so many. Resume from a `cursor`, or "0".

        Without `follow` it ends at the newest. A cursor so old that alerts after it are gone
        raises `MissedAlertsError`.
        """
        first = self._call(
            "GET", "/v1/alerts", params={"after": after} if after else {"last": last}
        )
        return self._alerts_from(first, POLL_SECONDS if follow else 0)

    def add_standing(
        self, name: str, graph: str, pattern: str, **options: Unpack[StandingOptions]
    ) -> dict[str, Any]:
        """Count a pattern on each new version of a graph, as a job that has this name."""
        return self._put(_path("standing", name), {"graph": graph, "pattern": pattern, **options})

    def remove_standing(self, name: str) -> None:
        self._call("DELETE", _path("standing", name))

    def standing(self) -> list[dict[str, Any]]:
        return list(self._call("GET", "/v1/standing")["standing"])

    def _alerts_from(self, reply: Any, wait: float) -> Iterator[Alert]:
        while True:
            if reply["missed"]:
                raise MissedAlertsError(
                    "Some alerts were trimmed before they were read; read those that are left from "
                    "the cursor 0, and raise AGIS_KEEP_ALERTS, AGIS_KEEP_SECONDS or "
                    "AGIS_MAX_STREAM_SIZE."
                )
            if not reply["alerts"] and not wait:
                return
            yield from map(Alert.from_dict, reply["alerts"])
            reply = self._call("GET", "/v1/alerts", params={"after": reply["cursor"]}, wait=wait)


def _by_place(refusals: list[dict[str, Any]]) -> dict[int, str]:
    return {each["place"]: each["detail"] for each in refusals}


def _list_json(payments: Mapping[str, Any] | Iterable[Mapping[str, Any]]) -> str:
    each = [payments] if isinstance(payments, Mapping) else payments
    return f"[{','.join(map(payment_json, each))}]"


def payment_json(payment: Mapping[str, Any]) -> str:
    try:
        return finite_json(payment)
    except (TypeError, ValueError):
        if not isinstance(payment, Mapping):
            raise InputError(f"A payment is a mapping of columns, not {payment!r:.60}.") from None
        fields = (f"{json_text(str(name))}:{_value_json(own)}" for name, own in payment.items())
        return "{" + ",".join(fields) + "}"


def _value_json(value: Any) -> str:
    """A Decimal keeps every digit, and a data frame's NaN is a missing value."""
    if isinstance(value, date):
        return json_text(value.isoformat() if value == value else None)
    if isinstance(value, Decimal) and value.is_finite():
        return str(value)
    is_number = isinstance(value, float | Decimal)
    if (is_number and math.isnan(value)) or type(value).__name__ == "NAType":
        return "null"
    if is_number and math.isinf(value):
        raise InputError(f"A payment has the value {value}, which JSON cannot hold; none was sent.")
    if hasattr(value, "item"):  # from NumPy, whose times would become plain numbers
        is_time = type(value).__name__ == "datetime64"
        return _value_json((value.astype("datetime64[us]") if is_time else value).item())
    return json_text(value, default=str)


def _path(kind: str, name: str, *rest: str) -> str:
    return "/".join(["/v1", kind, checked_name(name, _NAMED[kind]), *rest])
