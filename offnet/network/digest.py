"""SIP digest (RFC 3261 22.4), with MD5, which is all that other SIP software has in common.

The secrets are long and random, and the exchange is inside TLS.
"""

import hashlib
import hmac
from bisect import insort
from collections.abc import Callable, Mapping
from itertools import count

from offnet.network import sip

NONCE_LIFE = 300  # seconds
_REMEMBERED = 64  # answers of one user, which a proxy may reorder
_HEADERS = {
    401: ("WWW-Authenticate", "Authorization"),
    407: ("Proxy-Authenticate", "Proxy-Authorization"),
}


class Credentials:
    """A client's side. It answers the latest challenge in each request, to save round trips."""

    def __init__(self, user: str, secret: str, random: Callable[[int], bytes]) -> None:
        self._user, self._secret, self._random = user, secret, random
        self._challenges: dict[str, tuple[dict[str, str], count[int]]] = {}

    def learn(self, response: sip.Message) -> bool:
        """Whether it has a challenge that we can answer."""
        challenge, answer = _HEADERS.get(response.status, ("", ""))
        for offered in map(sip.parameters, response.lines(challenge)):
            if "nonce" in offered and offered.get("algorithm", "MD5").upper() == "MD5":
                self._challenges[answer] = offered, count(1)
                return True
        return False

    def headers(self, method: str, uri: str) -> list[sip.Header]:
        headers = []
        for name, (challenge, counter) in self._challenges.items():
            fields: dict[str, str] = {
                k: v for k, v in challenge.items() if k in ("realm", "nonce", "opaque")
            }
            fields |= {"username": self._user, "uri": uri, "algorithm": "MD5"}
            if "qop" in challenge:
                fields |= {"qop": "auth", "nc": f"{next(counter):08x}"}
                fields["cnonce"] = self._random(8).hex()
            fields["response"] = _response(fields, self._secret, method)
            words = [
                f"{key}={value}" if key in ("algorithm", "qop", "nc") else f'{key}="{value}"'
                for key, value in fields.items()
            ]
            headers.append((name, f"Digest {', '.join(words)}"))
        return headers


class Verifier:
    """A server's side. It stores no challenges: a nonce proves its own age and flow."""

    def __init__(self, realm: str, random: Callable[[int], bytes]) -> None:
        self._realm, self._key, self._serial = realm, random(32), count()
        self._used: dict[str, list[tuple[str, str]]] = {}  # by user: nonces and counts, in order

    def check(self, now: float, request: sip.Message, user: str, secret: str | None) -> None:
        """Raises the refusal. An unknown user, who has no secret, fares as a wrong secret does."""
        answers = map(sip.parameters, request.lines("Authorization"))
        fields = next((each for each in answers if each.get("realm") == self._realm), {})
        stamp = (nonce := fields.get("nonce", ""))[:24]
        is_ours = _same(nonce, self._nonce(stamp, request.flow)) and fields.get("qop") == "auth"
        if is_ours and now - int(stamp[12:], 16) < NONCE_LIFE:
            expected = _response(fields, secret or "", request.method)
            if not _same(fields.get("response", ""), expected) or not secret:
                raise sip.SipRefusalError(403, warning=101)
            if self._is_new(user, (stamp, fields.get("nc", "")[:8].lower())):
                return
        nonce = self._nonce(f"{next(self._serial):012x}{int(now):012x}", request.flow)
        challenge = f'Digest realm="{self._realm}", nonce="{nonce}", algorithm=MD5, qop="auth"'
        raise sip.SipRefusalError(
            401, ("WWW-Authenticate", challenge + (", stale=true" if is_ours else ""))
        )

    def forget(self, user: str) -> None:
        self._used.pop(user, None)

    def _nonce(self, stamp: str, flow: sip.Flow) -> str:
        return stamp + hmac.digest(self._key, f"{stamp} {flow}".encode(), "sha256")[:16].hex()

    def _is_new(self, user: str, answer: tuple[str, str]) -> bool:
        used = self._used.setdefault(user, [])
        if answer in used or (len(used) == _REMEMBERED and answer < used[0]):
            return False
        insort(used, answer)
        del used[:-_REMEMBERED]
        return True


def _response(fields: Mapping[str, str], secret: str, method: str) -> str:
    """RFC 2617 3.2.2.1"""

    def md5(*words: str) -> str:
        return hashlib.md5(":".join(words).encode()).hexdigest()

    names = ("nonce", "nc", "cnonce", "qop") if "qop" in fields else ("nonce",)
    who = md5(fields.get("username", ""), fields.get("realm", ""), secret)
    return md5(who, *(fields.get(name, "") for name in names), md5(method, fields.get("uri", "")))


def _same(one: str, other: str) -> bool:
    return hmac.compare_digest(one.encode(), other.encode())
