"""Asking a radio to push its camera to a third user or to the group (13.3.2.2 and 13.3.2.3)."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from offnet.errors import RefusalError
from offnet.protocol.calls.context import Context, PushToGroup
from offnet.protocol.calls.private_call import Mode, PrivateCall
from offnet.wire import monp
from offnet.wire.monp import Reason

if TYPE_CHECKING:
    from offnet.client import types

_GAP, _TRIES = 0.2, 4  # of a challenge, before the user is asked instead

PushRequest = monp.PrivatePushRequest | monp.GroupPushRequest


class RemotePush:
    def __init__(self, context: Context, private_call: PrivateCall) -> None:
        self._c, self._private_call = context, private_call
        self.is_pushing_to_group = False
        self._request: tuple[PushRequest, str | None] | None = None  # ours, with its address
        self._challenge: bytes | None = None  # that the request being served must return
        self.asking: PushRequest | None = None  # a request that awaits this user's consent
        self._served: tuple[PushRequest, str] | None = None  # and any that awaits its result
        self._latest: tuple[str, int] | None = None  # against repeats
        self._awaited: str | None = None  # the radio whose result this user waits for

    @property
    def is_waiting(self) -> bool:
        return self._awaited is not None

    def status(self) -> types.PushRequest | None:
        return _describe(self.asking) if self.asking else None

    def request(self, user: str, recipient: str | None) -> None:
        """13.3.2.2.1, or 13.3.2.3.1 for the group when there is no `recipient`."""
        c, number = self._c, self._c.new_call_id()
        message = (
            monp.PrivatePushRequest(call_id=number, requester=c.user, caller=user, callee=recipient)
            if recipient
            else monp.GroupPushRequest(call_id=number, requester=c.user, caller=user, group=c.group)
        )
        if self._awaited:
            self._tell_result("replaced")
        self._awaited, self._request = user, (message, c.addresses.get(user) if recipient else None)
        send = partial(c.send, *self._request)
        c.repeat(
            "Push Request", c.timers.TFP1, c.timers.CFP1, send, partial(c.forget_address, user)
        )
        # Its user has TFP2 to agree, and then the recipient has as long to answer.
        c.start("Push Result", 2 * c.timers.TFP2 + 1, partial(self._tell_result, "failed"))

    def accept(self) -> None:
        """13.3.2.2.3 and 13.3.2.3.2."""
        assert self._served
        self.asking = self._challenge = None
        self._c.stop("Push Consent")
        if not (recipient := _describe(self._served[0])["to"]):
            self.is_pushing_to_group = True
            self._c.actions.append(PushToGroup())
            return
        try:
            self._private_call.dial(recipient, Mode.PUSH, automatic=False)
        except RefusalError:
            self.finish(Reason.BUSY)

    def call_settled(self, failure: Reason | None) -> None:
        if not self.asking:  # or else the user has dialled somebody else
            self.finish(failure)

    def finish(self, failure: Reason | None) -> None:
        """13.3.2.2.6"""
        if self._served is None:
            return
        c, (request, source) = self._c, self._served
        if self.asking:
            c.report(
                {"event": "push_request", **c.envelope, **_describe(request), "state": "ended"}
            )
        self._served = self.asking = self._challenge = None
        c.stop("Push Consent")
        self._notify(request, source, failure)

    def _notify(self, request: PushRequest, source: str, failure: Reason | None) -> None:
        c = self._c
        notify = monp.PushNotify(
            sender=c.user,
            call_id=c.new_call_id(),
            failed=int(failure is not None),
            requester=request.requester,
            to_user=_describe(request)["to"],
            to_group=request.group if isinstance(request, monp.GroupPushRequest) else None,
            reason=failure,
        )
        c.repeat("Push Notify", c.timers.TFP3, c.timers.CFP3, partial(c.send, notify, source))

    def trying(self, trying: monp.PushTrying) -> None:
        c = self._c
        c.stop("Push Request")
        if trying.challenge and self._awaited and self._request:
            message, to = self._request
            send = partial(c.send, message.replace(answers=trying.challenge), to)
            c.repeat("Push Request", c.timers.TFP1, c.timers.CFP1, send)

    def notified(self, notify: monp.PushNotify) -> None:
        """13.3.2.2.7"""
        if (notify.requester, notify.sender) == (self._c.user, self._awaited):
            self._tell_result(Reason(notify.reason or 0).name.lower() if notify.failed else None)

    def requested(self, message: PushRequest, source: str) -> None:
        if message.caller == self._c.user:
            previous, self._latest = self._latest, (message.requester, message.call_id)
            if self._served and self._served[0].requester != message.requester:
                self._notify(message, source, Reason.BUSY)
            elif self._latest != previous and not self._served:
                self._serve(message, source)
            elif self._challenge and message.answers == self._challenge:
                self.accept()

    def _serve(self, request: PushRequest, source: str) -> None:
        c = self._c
        self._served = request, source
        is_allowed = request.requester in c.settings.camera_access
        # Only a radio that is asking now returns this. A recording must not turn the camera on.
        self._challenge = c.facts.random(8) if is_allowed and c.keyed else None
        trying = monp.PushTrying(call_id=c.new_call_id(), challenge=self._challenge)
        c.send(trying, source)  # 13.3.2.2.2
        if request.video_information is not None:  # the camera is the only source
            self.finish(Reason.MEDIA_FAILURE)
        elif self._challenge:
            again, ask = partial(c.send, trying, source), partial(self._ask_user, request)
            c.start(
                "Push Consent", _GAP, partial(c.repeat, "Push Consent", _GAP, _TRIES, again, ask)
            )
        elif is_allowed:
            self.accept()
        else:
            self._ask_user(request)

    def _ask_user(self, request: PushRequest) -> None:
        c, self.asking, self._challenge = self._c, request, None
        c.report({"event": "push_request", **c.envelope, **_describe(request), "state": "incoming"})
        c.start("Push Consent", c.timers.TFP2, partial(self.finish, Reason.FAILED))

    def _tell_result(self, reason: str | None) -> None:
        self._c.report({"event": "push_result", "id": self._awaited or "", "reason": reason})
        self._awaited = None
        self._c.stop("Push Request", "Push Result")


def _describe(request: PushRequest) -> types.PushRequest:
    to = request.callee if isinstance(request, monp.PrivatePushRequest) else None
    return {"id": request.requester, "to": to}
