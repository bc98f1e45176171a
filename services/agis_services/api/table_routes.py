"""The routes that serve tables. A table is served from its file, and is never in Redis."""

import json
from pathlib import Path
from typing import Any

from fastapi import Request, Response
from fastapi.responses import FileResponse

from agis_core.jobs.table_folder import REPORT, Tables
from agis_core.tables.formats import MEDIA_TYPES
from agis_services.api.producer import NoTableError
from agis_services.api.routes import JobId, replies
from agis_services.api.scopes import graph_of_job, needs, scoped_router

router = scoped_router()

_AS_IT_IS = {"X-Content-Type-Options": "nosniff"}


def _serving(*media_types: str) -> dict[str, Any]:
    content: dict[int | str, Any] = {
        200: {"content": {name.partition(";")[0]: {} for name in media_types}}
    }
    return {"response_class": FileResponse, "responses": replies(None, 401, 404, 422) | content}


@router.get("/v1/jobs/{id}/table", **_serving(*MEDIA_TYPES.values()))
@needs("read", graph_of_job)
async def get_table(job_id: JobId, request: Request) -> Response:
    """Download a finished job's table, in the format that the job asked for."""
    job, tables = await _finished(job_id, request)
    name, format_ = f"{job['kind']}-{job['id']}.{job['format']}", job["format"]
    path = _kept(tables.table(job["id"], format_))
    return FileResponse(path, headers=_AS_IT_IS, media_type=MEDIA_TYPES[format_], filename=name)


@router.get("/v1/jobs/{id}/report", **_serving("text/html"))
@needs("read", graph_of_job)
async def get_report(job_id: JobId, request: Request) -> Response:
    """Show a finished scan's report."""
    job, tables = await _finished(job_id, request)
    if job["kind"] != "scan":
        raise NoTableError(f"The job {job['id']} is no scan, and so has no report.")
    return FileResponse(_kept(tables.finished(job["id"]) / REPORT), headers=_AS_IT_IS)


async def _finished(job_id: str, request: Request) -> tuple[dict[str, Any], Tables]:
    (view,) = await request.app.state.producer.read([job_id])
    job = json.loads(view.json)
    if "format" not in job:
        raise NoTableError(f"The job {job['id']} is a {job['kind']}, which writes no table.")
    if job["status"] != "exact":
        raise NoTableError(f"The job {job['id']} has no table, as its status is {job['status']}.")
    return job, request.app.state.tables


def _kept(path: Path) -> Path:
    if not path.is_file():
        raise NoTableError(
            "The table is gone; submit the job again. Old tables make room for new ones, and "
            "the API sees them only if it shares the workers' AGIS_TABLES_DIR."
        )
    return path
