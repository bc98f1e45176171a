"""The API's named tokens. Their file holds only hashes, and is read again for each request."""

import hashlib
import json
import secrets
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Literal, Self, get_args

from agis_core.catalog.entry import checked_name
from agis_core.errors import AgisError, InputError
from agis_core.graph import folders
from agis_core.json_text import json_text

FORMAT = 1

Scope = Literal["send", "check", "read", "administer"]
SCOPES: tuple[Scope, ...] = get_args(Scope)


@dataclass(frozen=True)
class Token:
    """What a caller may do. No scope implies another."""

    name: str | None  # None on a server that has no tokens
    scopes: tuple[Scope, ...] = SCOPES
    graphs: tuple[str, ...] | None = None  # None for every graph

    @classmethod
    def of(cls, name: str, scopes: Collection[str], graphs: Collection[str] | None) -> Self:
        if name == ALL_POWERFUL.name:
            raise InputError(f"{name} is the name of that variable's token; choose another.")
        if not scopes or not set(scopes) <= set(SCOPES):
            raise InputError(f"Give a token one or more of the scopes {', '.join(SCOPES)}.")
        return cls(
            checked_name(name, "token"),
            tuple(scope for scope in SCOPES if scope in scopes),
            None if graphs is None else tuple(checked_name(each, "graph") for each in graphs),
        )

    def covers(self, graph: object) -> bool:
        return self.graphs is None or graph in self.graphs


ALL_POWERFUL = Token("AGIS_TOKEN")


class Tokens:
    def __init__(self, data_dir: Path) -> None:
        self.file = data_dir / "tokens.json"
        self._text: bytes | None = None
        self._by_hash: dict[str, Token] = {}

    def find(self, secret: bytes) -> Token | None:
        return self._read().get(_hash(secret))

    def all(self) -> list[Token]:
        return sorted(self._read().values(), key=lambda token: str(token.name))

    def add(self, token: Token) -> str:
        """Returns its secret, which is kept nowhere."""
        secret = f"agis_{secrets.token_hex(32)}"
        with self._changing() as by_hash:
            if any(each.name == token.name for each in by_hash.values()):
                raise InputError(f"There is a token {token.name} already; choose another name.")
            by_hash[_hash(secret.encode())] = token
        return secret

    def change(self, token: Token) -> None:
        with self._changing() as by_hash:
            by_hash[_hash_named(by_hash, token.name)] = token

    def remove(self, name: str) -> None:
        with self._changing() as by_hash:
            del by_hash[_hash_named(by_hash, name)]

    @contextmanager
    def _changing(self) -> Iterator[dict[str, Token]]:
        from filelock import FileLock

        folder = self.file.parent
        with folders.writing_to(folder), FileLock(folder / ".tokens.lock"):
            by_hash = dict(self._read())
            yield by_hash
            rows = [asdict(token) | {"sha256": hashed} for hashed, token in by_hash.items()]
            folders.replace_text(self.file, json_text({"format": FORMAT, "tokens": rows}))

    def _read(self) -> dict[str, Token]:
        try:
            if (text := self.file.read_bytes()) != self._text:
                self._by_hash, self._text = _parse(text), text
        except FileNotFoundError:
            return {}
        except (OSError, ValueError, LookupError, TypeError, InputError) as error:
            raise AgisError(
                f"The server's {self.file.name} cannot be read ({type(error).__name__}); "
                "restore it, or delete it and add the tokens again."
            ) from error
        return self._by_hash


def _parse(text: bytes) -> dict[str, Token]:
    stored = json.loads(text)
    if stored["format"] > FORMAT:
        raise AgisError("The server's tokens are in a newer format; upgrade AGIS.")
    return {
        row["sha256"]: Token.of(row["name"], row["scopes"], row["graphs"])
        for row in stored["tokens"]
    }


def _hash(secret: bytes) -> str:
    """A secret is 256 random bits, so it needs no salt and no slow hash."""
    return hashlib.sha256(secret).hexdigest()


def _hash_named(by_hash: dict[str, Token], name: str | None) -> str:
    for hashed, token in by_hash.items():
        if token.name == name:
            return hashed
    raise InputError(f"There is no token {name!r:.80}; `agis token list` names them.")
