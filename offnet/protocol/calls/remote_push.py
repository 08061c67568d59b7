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

PushRequest = monp.PrivatePushRequest | monp.GroupPushRequest


class RemotePush:
    def __init__(self, context: Context, private_call: PrivateCall) -> None:
        self._c, self._private_call = context, private_call
        self.is_pushing_to_group = False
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
        self._awaited = user
        send = partial(c.send, message, c.addresses.get(user) if recipient else None)
        c.repeat(
            "Push Request", c.timers.TFP1, c.timers.CFP1, send, partial(c.forget_address, user)
        )
        # Its user has TFP2 to agree, and then the recipient has as long to answer.
        c.start("Push Result", 2 * c.timers.TFP2 + 1, partial(self._tell_result, Reason.FAILED))

    def accept(self) -> None:
        """13.3.2.2.3 and 13.3.2.3.2."""
        assert self._served
        self.asking = None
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
        self._served = self.asking = None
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

    def trying(self, _: monp.PushTrying) -> None:
        self._c.stop("Push Request")

    def notified(self, notify: monp.PushNotify) -> None:
        """13.3.2.2.7"""
        if (notify.requester, notify.sender) == (self._c.user, self._awaited):
            self._tell_result(Reason(notify.reason or 0) if notify.failed else None)

    def requested(self, message: PushRequest, source: str) -> None:
        if message.caller == self._c.user:
            previous, self._latest = self._latest, (message.requester, message.call_id)
            if self._served and self._served[0].requester != message.requester:
                self._notify(message, source, Reason.BUSY)
            elif self._latest != previous and not self._served:
                self._serve(message, source)

    def _serve(self, request: PushRequest, source: str) -> None:
        c = self._c
        self._served = request, source
        c.send(monp.PushTrying(call_id=c.new_call_id()), source)  # 13.3.2.2.2
        if request.video_information is not None:  # the camera is the only source
            self.finish(Reason.MEDIA_FAILURE)
        elif request.requester in c.settings.camera_access:
            self.accept()
        else:
            self.asking = request
            c.report(
                {"event": "push_request", **c.envelope, **_describe(request), "state": "incoming"}
            )
            c.start("Push Consent", c.timers.TFP2, partial(self.finish, Reason.FAILED))

    def _tell_result(self, failure: Reason | None) -> None:
        reason = None if failure is None else failure.name.lower()
        self._c.report({"event": "push_result", "id": self._awaited or "", "reason": reason})
        self._awaited = None
        self._c.stop("Push Request", "Push Result")


def _describe(request: PushRequest) -> types.PushRequest:
    to = request.callee if isinstance(request, monp.PrivatePushRequest) else None
    return {"id": request.requester, "to": to}
