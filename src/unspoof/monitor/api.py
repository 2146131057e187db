"""The HTTP routes and the dashboard."""

import sqlite3
from collections.abc import Mapping
from importlib.metadata import version
from importlib.resources import files
from typing import Annotated, Any

from fastapi import FastAPI, HTTPException, Query, Request, Response
from fastapi.responses import HTMLResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from unspoof.monitor.access import Guard
from unspoof.monitor.board import Board
from unspoof.monitor.metrics import Metrics
from unspoof.monitor.models import EventRecord, Health, SiteDetail, SiteStatus, StateName, StateRecord
from unspoof.monitor.problems import Problems
from unspoof.monitor.store import Store
from unspoof.report.looks import look_rules

MAX_PAGE = 1000
Limit = Annotated[int, Query(ge=1, le=MAX_PAGE)]
Before = Annotated[
    int | None, Query(ge=1, lt=1 << 63, description="Only lower ids. The Link header has the next page")
]
_UNREADABLE: dict[int | str, dict[str, Any]] = {503: {"description": "The database cannot be read"}}


def make_app(
    boards: Mapping[str, Board], store: Store, problems: Problems, metrics: Metrics, token: str | None
) -> FastAPI:
    """Routes that read the boards are coroutines, so that they run between the boards' changes."""
    app = FastAPI(title="unspoof monitor", version=version("unspoof"), docs_url=None, redoc_url=None)
    app.add_middleware(Guard, token=token)

    def page(
        request: Request, response: Response, table: str, limit: int, before: int | None, **equal: str | None
    ) -> Any:
        try:
            rows = store.page(table, limit + 1, before, **equal)
        except sqlite3.Error as error:
            raise HTTPException(503, f"The database cannot be read ({error}).") from None
        if len(rows) > limit:
            following = request.url.include_query_params(before=rows[limit - 1]["id"])
            response.headers["Link"] = f'<{following.path}?{following.query}>; rel="next"'
        return rows[:limit]

    @app.get("/api/v1/sites")
    async def sites() -> list[SiteStatus]:
        """Every site as it is now."""
        return [board.status() for board in boards.values()]

    @app.get("/api/v1/sites/{name:path}", responses={404: {"description": "There is no such site"}})
    async def site(name: str) -> SiteDetail:
        """One site, with its satellites."""
        if name not in boards:
            raise HTTPException(404, "There is no such site. /api/v1/sites lists them.")
        return boards[name].detail()

    @app.get("/api/v1/events", response_model=list[EventRecord], responses=_UNREADABLE)
    def events(
        request: Request,
        response: Response,
        site: str | None = None,
        state: StateName | None = None,
        limit: Limit = 100,
        before: Before = None,
    ) -> Any:
        """Newest first."""
        return page(request, response, "events", limit, before, site=site, state=state)

    @app.get("/api/v1/states", response_model=list[StateRecord], responses=_UNREADABLE)
    def states(
        request: Request,
        response: Response,
        site: str | None = None,
        limit: Limit = 100,
        before: Before = None,
    ) -> Any:
        """The history of states, newest first."""
        return page(request, response, "states", limit, before, site=site)

    @app.get("/healthz", responses={503: {"model": Health}})
    async def health(response: Response) -> Health:
        """503 while the database cannot be written."""
        current = problems.current()
        response.status_code = 503 if current else 200
        return Health(status="failing" if current else "ok", problems=current)

    @app.get("/metrics", response_class=Response)
    async def prometheus() -> Response:
        """In Prometheus's text format."""
        return Response(generate_latest(metrics.registry), media_type=CONTENT_TYPE_LATEST)

    _add_dashboard(app)
    return app


def _add_dashboard(app: FastAPI) -> None:
    html, script, style = (_asset("monitor", f"dashboard.{kind}") for kind in ("html", "js", "css"))
    styles = _asset("report", "style.css") + look_rules() + style
    app.get("/", include_in_schema=False)(lambda: HTMLResponse(html))
    app.get("/dashboard.js", include_in_schema=False)(lambda: Response(script, media_type="text/javascript"))
    app.get("/dashboard.css", include_in_schema=False)(lambda: Response(styles, media_type="text/css"))


def _asset(package: str, name: str) -> str:
    return files(f"unspoof.{package}").joinpath("assets", name).read_text("utf-8")
