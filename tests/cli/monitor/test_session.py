from offnet.cli.monitor import session
from tests.support.waiting import PATIENCE, until


def test_only_an_emergency_waits_for_a_late_daemon(new_radio, new_group, monkeypatch):
    monkeypatch.setattr(session, "_TIMEOUT", PATIENCE)
    radio = new_radio("alpha", new_group()).start()
    watcher = session.MonitorSession(str(radio.socket), None)
    watcher.start()
    try:
        until(lambda: watcher.snapshot().status)
        radio.freeze()
        until(lambda: not watcher.snapshot().status)
        watcher.submit("anyway")
        watcher.submit("emergency")
        radio.thaw()
        assert radio.events.event("granted")["call_type"] == "emergency"
    finally:
        watcher.stop()
