"""Who may change a daemon's state over HTTP."""

import hmac
from ipaddress import ip_address

from aiohttp import web

_PROXY_HEADERS = ("Forwarded", "X-Forwarded-For", "X-Real-IP")


def refusal(request: web.Request, token: str | None) -> tuple[int, str] | None:
    """The status and reason with which to refuse a request that changes state, if any."""
    scheme, _, offered = request.headers.get("Authorization", "").partition(" ")
    if token and scheme.lower() == "bearer":
        # No other page in a browser can know the token, wherever the request came from.
        if hmac.compare_digest(offered.encode(errors="replace"), token.encode()):
            return None
        return 401, "The token is wrong."
    if _from_another_page(request):
        return 403, "Another web page may not change exhaustd's state."
    if _from_this_machine(request):
        return None
    if token:
        return 401, "From another host this needs the token: send Authorization: Bearer TOKEN."
    return 403, "From another host this needs a token. Set token_file under [http]."


def _from_another_page(request: web.Request) -> bool:
    origin = request.headers.get("Origin")
    if origin is not None and origin.partition("://")[2] != request.host:
        return True
    return request.headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")


def _from_this_machine(request: web.Request) -> bool:
    """A proxy brings other hosts' requests, and a hostile name can be pointed at 127.0.0.1."""
    if any(header in request.headers for header in _PROXY_HEADERS):
        return False
    host = request.host if request.host.endswith("]") else request.host.rsplit(":", 1)[0]
    return _is_loopback(request.remote) and (host == "localhost" or _is_loopback(host.strip("[]")))


def _is_loopback(address: str | None) -> bool:
    try:
        parsed = ip_address(address or "")
    except ValueError:
        return False
    return (getattr(parsed, "ipv4_mapped", None) or parsed).is_loopback
