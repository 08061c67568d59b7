import os
import signal

from tests.cli.monitor.tmux import Terminal

SHORT_TIMEOUT = (
    "import offnet.cli as c, offnet.cli.monitor.terminal as t; t._STALL_TIMEOUT = 0.8; c.main()"
)


def test_a_terminal_that_stops_reading_releases(new_radio, new_group, own):
    alpha = new_radio("alpha", new_group())
    screen = own(Terminal(alpha, program=("-c", SHORT_TIMEOUT)))
    alpha.start()
    screen.shows("IDLE")
    screen.keys("Space")
    alpha.events.event("granted")
    os.kill(screen.server_pid, signal.SIGSTOP)
    try:
        assert alpha.events.event("released")["reason"] == "the holding client went away"
    finally:
        os.kill(screen.server_pid, signal.SIGCONT)
    screen.shows("IDLE", "the terminal stopped responding")


def test_a_stopped_monitor_loses_the_air(new_radio, new_group, own):
    alpha = new_radio("alpha", new_group())
    screen = own(Terminal(alpha))
    alpha.start()
    screen.shows("IDLE")
    screen.keys("Space")
    alpha.events.event("granted")
    os.kill(screen.server_pid, signal.SIGSTOP)  # or tmux would wake the monitor at once
    os.kill(screen.pid, signal.SIGSTOP)
    try:
        assert alpha.events.event("released")["reason"] == "the holding client has frozen"
    finally:
        os.kill(screen.pid, signal.SIGCONT)
        os.kill(screen.server_pid, signal.SIGCONT)
