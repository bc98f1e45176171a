"""Run the `agis` command in this process."""

import io
import json
import logging
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple
from unittest import mock

from agis_services.cli import main


class Run(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return [json.loads(line) for line in self.out.splitlines()]


def agis(*arguments):
    out = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True)
    err, code = io.StringIO(), 0
    with (
        redirect_stdout(out),
        redirect_stderr(err),
        mock.patch.dict("os.environ"),
        mock.patch.object(logging.getLogger(), "handlers", []),
    ):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
    return Run(code, out.buffer.getvalue().decode(), err.getvalue())
