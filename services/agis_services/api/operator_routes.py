"""The routes that only operators use."""

from fastapi import Request
from pydantic import BaseModel, Field

from agis_services.api.routes import From, Limit, replies
from agis_services.api.scopes import needs, scoped_router

router = scoped_router()


class Change(BaseModel):
    cursor: str = Field(description="Pass this as `after` to read on.")
    time: str
    token: str | None = Field(description="The name of the token that a request came with.")
    user: str | None = Field(description="The system's user that ran a command.")
    action: str
    details: str = Field(description="A request's body, or what a command made.")
    truncated: bool = Field(description="Whether the details were cut short.")


class Changes(BaseModel):
    changes: list[Change]


@router.get("/v1/changes", responses=replies(Changes, 401, 422))
@needs("administer")
async def read_changes(request: Request, after: From = "0", limit: Limit = 100) -> Changes:
    """Read the log of changes, oldest first."""
    return Changes(changes=await request.app.state.changes.after(after, limit))
