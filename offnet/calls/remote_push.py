"""Asking a radio to push its camera to a third user or to the group (13.3.2.2 and 13.3.2.3)."""

from collections.abc import Callable
from functools import partial

from offnet.calls.context import CallError, Context
from offnet.json_types import Json
from offnet.wire.monp import Message, Reason, Type


class RemotePush:
    """`push` starts the call that a request asks for, and may raise `CallError`."""

    def __init__(self, context: Context, push: Callable[[Message], None]) -> None:
        self._c, self._push = context, push
        self.asking: Message | None = None  # a request that awaits this user's consent
        self._served: tuple[Message, str] | None = None  # and any that awaits its result
        self._latest: tuple[str, int] | None = None  # against repeats
        self._awaited: str | None = None  # the radio whose result this user waits for

    @property
    def is_waiting(self) -> bool:
        return self._awaited is not None

    def status(self) -> Json | None:
        return self.asking and _describe(self.asking)

    def request(self, user: str, recipient: str | None) -> None:
        """13.3.2.2.1, or 13.3.2.3.1 for the group when there is no `recipient`."""
        c = self._c
        message = c.message(
            Type.PRIVATE_PUSH_REQUEST if recipient else Type.GROUP_PUSH_REQUEST,
            call_id=c.new_call_id(),
            requester=c.user,
            caller=user,
            callee=recipient or "",
        )
        self._awaited = user
        send = partial(c.send, message, c.addresses.get(user) if recipient else None)
        c.repeat("Push Request", c.timers.TFP1, c.timers.CFP1, send, partial(c.doubt_address, user))
        # Its user has TFP2 to agree, and then the recipient has as long to answer.
        c.start("Push Result", 2 * c.timers.TFP2 + 1, partial(self._tell_result, Reason.FAILED))

    def accept(self) -> None:
        """13.3.2.2.3 and 13.3.2.3.2."""
        assert self._served
        self.asking = None
        self._c.stop("Push Consent")
        try:
            self._push(self._served[0])
        except CallError:
            self.finish(Reason.BUSY)

    def finish(self, failure: Reason | None) -> None:
        """13.3.2.2.6"""
        if self._served is None:
            return
        c, (request, source) = self._c, self._served
        if self.asking:
            c.emit("push_request", **_describe(request), state="ended")
        self._served = self.asking = None
        c.stop("Push Consent")
        self._notify(request, source, failure)

    def _notify(self, request: Message, source: str, failure: Reason | None) -> None:
        c = self._c
        notify = c.message(
            Type.PUSH_NOTIFY,
            call_id=c.new_call_id(),
            failed=int(failure is not None),
            requester=request.requester,
            to_user=request.callee or None,
            to_group=request.group or None,
            reason=failure,
        )
        c.repeat("Push Notify", c.timers.TFP3, c.timers.CFP3, partial(c.send, notify, source))

    def receive(self, message: Message, source: str) -> None:
        c = self._c
        if message.type is Type.PUSH_TRYING:
            c.stop("Push Request")
        elif message.type is Type.PUSH_NOTIFY:  # 13.3.2.2.7
            if (message.requester, message.sender) == (c.user, self._awaited):
                self._tell_result(Reason(message.reason or 0) if message.failed else None)
        elif message.caller == c.user:
            previous, self._latest = self._latest, (message.requester, message.call_id)
            if self._served and self._served[0].requester != message.requester:
                self._notify(message, source, Reason.BUSY)
            elif self._latest != previous and not self._served:
                self._requested(message, source)

    def _requested(self, request: Message, source: str) -> None:
        c = self._c
        self._served = request, source
        c.send(Message(Type.PUSH_TRYING, c.new_call_id()), source)  # 13.3.2.2.2
        if request.video_information is not None:  # the camera is the only source
            self.finish(Reason.MEDIA_FAILURE)
        elif request.requester in c.settings.camera_access:
            self.accept()
        else:
            self.asking = request
            c.emit("push_request", **_describe(request), state="incoming")
            c.start("Push Consent", c.timers.TFP2, partial(self.finish, Reason.FAILED))

    def _tell_result(self, failure: Reason | None) -> None:
        reason = None if failure is None else failure.name.lower()
        self._c.emit("push_result", id=self._awaited, reason=reason)
        self._awaited = None
        self._c.stop("Push Request", "Push Result")


def _describe(request: Message) -> Json:
    return {"id": request.requester, "to": request.callee or None}
