"""A sink that posts each alert, signed as the Standard Webhooks specification says."""

import asyncio
import base64
import hmac
import time
from collections.abc import Sequence

import httpx

from agis_core.release import RELEASE
from agis_services.addresses import is_loopback
from agis_services.connector.config import WebhookConfig
from agis_services.connector.delivery import DeliveryError, Message

REFUSES_THE_BODY = (400, 413, 422)
MOST_REPLY_BYTES = 1 << 16


class Webhook:
    """It uses asyncio for its deadline: httpx's own timeouts start again at each byte."""

    at_once = 1

    def __init__(self, config: WebhookConfig) -> None:
        self._config, self._loop = config, asyncio.Runner()
        self._http = httpx.AsyncClient(
            headers={"User-Agent": f"AGIS/{RELEASE}", "Content-Type": "application/json"},
            timeout=None,
            trust_env=not is_loopback(httpx.URL(config.url).host),  # no proxy reaches this machine
            limits=httpx.Limits(keepalive_expiry=1),
        )
        self._http.headers.update(config.headers)

    def send(self, messages: Sequence[Message]) -> None:
        (message,) = messages
        try:
            reply = self._loop.run(self._post(message))
        except TimeoutError:
            raise DeliveryError(f"There was no reply in {self._config.timeout:g} s.") from None
        except (httpx.HTTPError, OSError) as error:
            raise DeliveryError(f"{type(error).__name__}: {str(error)[:200]}") from None
        if not reply.is_success:  # nor is a redirect followed: only the operator gives addresses
            asked = reply.headers.get("retry-after", "")
            raise DeliveryError(
                f"The receiver answered {reply.status_code}.",
                is_final=reply.status_code in REFUSES_THE_BODY,
                pause=float(asked) if asked.isdecimal() else 0,
            )

    def close(self) -> None:
        self._loop.run(self._http.aclose())
        self._loop.close()

    async def _post(self, message: Message) -> httpx.Response:
        url, headers = self._config.url, self._signed(message)
        async with (
            asyncio.timeout(self._config.timeout),
            self._http.stream("POST", url, content=message.body, headers=headers) as reply,
        ):
            async for _ in reply.aiter_raw():  # to its end, so that the connection can be kept
                if reply.num_bytes_downloaded > MOST_REPLY_BYTES:
                    break
        return reply

    def _signed(self, message: Message) -> dict[str, str]:
        now = str(int(time.time()))
        content = f"{message.id}.{now}.".encode() + message.body
        digests = (hmac.digest(key, content, "sha256") for key in self._config.keys)
        signatures = " ".join(f"v1,{base64.b64encode(each).decode()}" for each in digests)
        return {"webhook-id": message.id, "webhook-timestamp": now, "webhook-signature": signatures}
