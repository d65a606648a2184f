"""The reading room's routes, and the application that serves them."""

from importlib import resources

from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from archec.web import memento
from archec.web.acis import pidaid, update
from archec.web.errors import HttpError
from archec.web.middleware import Handler, endpoint
from archec.web.oai import provider
from archec.web.pages import browse, diff, item, overview, search, signin
from archec.web.request import RequestContext
from archec.web.state import AppState

_STATIC = {"style.css": "text/css", "icon.svg": "image/svg+xml", "redif.xsd": "text/xml"}


def _static(context: RequestContext) -> Response:
    name = context.request.path_params["name"]
    if name not in _STATIC:
        return _no_such_page(context)
    content = resources.files(__package__).joinpath("static", name).read_bytes()
    return Response(content, 200, {"Cache-Control": "max-age=3600"}, _STATIC[name])


def _robots(context: RequestContext) -> Response:
    return PlainTextResponse("User-agent: *\nAllow: /oai\nDisallow: /\n")


def _no_such_page(context: RequestContext) -> Response:
    raise HttpError(404, "There is no such page.")


_GET, _POST = ("GET",), ("POST",)

ROUTES: dict[str, tuple[tuple[str, ...], Handler]] = {
    "/": (_GET, overview.home),
    "/staff": (_GET, overview.staff),
    "/lost": (_GET, overview.only_here),
    "/browse": (_GET, browse.archives),
    "/browse/{id:path}": (_GET, browse.within),
    "/search": (_GET, search.search),
    "/item/{id:path}": (_GET, item.item),
    "/template/{id:path}": (_GET, item.template),
    "/cite/{id:path}": (_GET, item.citation),
    "/diff/{id:path}": (_GET, diff.diff),
    "/signin": (_GET + _POST, signin.sign_in),
    "/signout": (_POST, signin.sign_out),
    "/timegate/{url:path}": (_GET, memento.timegate),
    "/timemap/link/{url:path}": (_GET, memento.timemap),
    "/memento/{second}/{url:path}": (_GET, memento.memento),
    "/oai": (_GET + _POST, provider.provide),
    "/meta/update": (_GET + _POST, update.update),
    "/pidaid": (_GET, pidaid.identify),
    "/static/{name}": (_GET, _static),
    "/robots.txt": (_GET, _robots),
}


def application(state: AppState) -> Starlette:
    """Build the ASGI application. Unknown paths get the same headers and error page as the rest."""
    routes = [
        Route(path, endpoint(state, handler), methods=list(methods))
        for path, (methods, handler) in ROUTES.items()
    ]
    no_such_page = endpoint(state, _no_such_page)
    app = Starlette(routes=routes)
    app.router.redirect_slashes = False

    async def not_found(request: Request, _: Exception) -> Response:
        return await no_such_page(request)

    app.add_exception_handler(404, not_found)
    return app
