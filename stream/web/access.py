"""Who may use the API: whoever has a token or, if there is none, programs on this machine."""

import hmac
from collections.abc import Awaitable, Callable
from typing import Annotated

from fastapi import Depends, HTTPException, Request, Response
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from pydantic import SecretStr
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from stream.config.http import is_loopback

_BEARER = HTTPBearer(auto_error=False, scheme_name="token")
_HEADERS = {
    # Plotly writes inline styles.
    "content-security-policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "x-content-type-options": "nosniff",
    "cache-control": "no-cache",
}


def token_check(token: SecretStr, read_token: SecretStr | None) -> Callable[..., Awaitable[None]]:
    async def require_token(
        request: Request,
        response: Response,
        given: Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)],
    ) -> None:
        if _matches(given, read_token):
            if request.method != "GET":
                raise HTTPException(403, "this token only reads")
            response.headers["gustline-access"] = "read"  # The console then offers no buttons that write.
        elif not _matches(given, token):
            detail = "send the service's token in the header Authorization: Bearer TOKEN"
            raise HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})

    return require_token


def _matches(given: HTTPAuthorizationCredentials | None, token: SecretStr | None) -> bool:
    if given is None or token is None:
        return False
    return hmac.compare_digest(given.credentials.encode(), token.get_secret_value().encode())


async def refuse_other_pages(request: Request) -> None:
    """A browser lets any page send requests to loopback, so listening there is not enough.

    Browsers say which page is asking. A page that has pointed its own DNS name at loopback counts
    as ours to them, but that name then shows in the Host header.
    """
    host = request.headers.get("host", "localhost")
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    if not is_loopback(name):
        raise HTTPException(403, "without a token, the service answers only to localhost and its addresses")
    own_origin = request.headers.get("origin") in (None, f"http://{host}")
    if not own_origin or request.headers.get("sec-fetch-site") not in (None, "none", "same-origin"):
        raise HTTPException(403, "requests from other web pages are refused")


def with_browser_headers(app: ASGIApp) -> ASGIApp:
    """Tells browsers to run only our scripts, and never to show the console inside another page."""

    async def wrapped(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        await app(scope, receive, send_with_headers)

    return wrapped
