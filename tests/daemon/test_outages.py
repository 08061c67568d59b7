"""A held emergency outlasts a lost link, a stalled queue or a reload. No other press does."""

import resource
import subprocess

import pytest

from tests.support.waiting import until


@pytest.fixture
def radio(network, new_radio, new_group):
    radio = new_radio("alpha", new_group(), host=network.host()).start()
    until(lambda: radio.status()["link"]["up"])
    return radio


def set_link(radio, *, up):
    radio.host.ip(f"link set air0 {'up' if up else 'down'}")
    until(lambda: radio.status()["link"]["up"] is up)


def qdisc(radio, words):
    with radio.host.entered():
        subprocess.run(["tc", "qdisc", *words.split()], check=True)


def hold(radio, **options):
    holder = radio.connect()
    assert holder.ask("press", hold=True, **options) == {"ok": True}
    return holder


def bounce(radio):
    set_link(radio, up=False)
    set_link(radio, up=True)


def reload(radio):
    radio.groups[0]["max_transmitters"] = 2
    radio.write_config()
    assert radio.ask("reload")["ok"]


@pytest.mark.parametrize("outage", [bounce, reload])
def test_only_the_held_emergency_comes_back(radio, outage):
    hold(radio)
    emergency = hold(radio, emergency=True)
    radio.events.event("granted")
    outage(radio)
    assert radio.events.event("released")["resumes"] is True
    assert radio.events.event("granted")["call_type"] == "emergency"
    emergency.close()
    assert radio.events.event("released")["resumes"] is False


def test_a_hold_that_an_outage_refused_keeps_no_later_press_on_the_air(radio):
    set_link(radio, up=False)
    emergency, _ = hold(radio, emergency=True), hold(radio)
    emergency.close()
    assert radio.events.event("released")["resumes"] is False
    set_link(radio, up=True)
    assert radio.status()["state"] == "silence"
    later = hold(radio)
    radio.events.event("granted")
    later.close()
    assert radio.events.event("released")["reason"] == "the holding client went away"


@pytest.mark.parametrize("how", ["release", "end the call", "remove the group", "stop"])
def test_the_holder_of_a_waiting_emergency_is_told_when_it_is_over(radio, how):
    set_link(radio, up=False)
    hold(radio, emergency=True)
    assert radio.events.event("rejected")["resumes"] is True
    if how == "release":
        radio.release()
    elif how == "end the call":
        radio.ask("call", action="end")
    elif how == "stop":
        radio.stop()
    else:
        radio.groups[0] |= {"name": "another", "address": "239.255.58.2"}
        reload(radio)
    assert radio.events.event("released")["resumes"] is False


def test_no_grant_while_the_interfaces_queue_drops_everything(radio):
    qdisc(radio, "add dev air0 root pfifo limit 0")
    answer = radio.press(emergency=True)
    assert ("cannot send on air0" in answer["reason"], answer["resumes"]) == (True, False)
    hold(radio, emergency=True)
    for _ in range(2):
        radio.events.event("rejected", resumes=True)
    qdisc(radio, "del dev air0 root")
    assert radio.events.event("granted")["call_type"] == "emergency"


def test_a_link_that_returns_while_descriptors_are_short_is_found_later(radio):
    set_link(radio, up=False)
    limits = resource.prlimit(radio.process.pid, resource.RLIMIT_NOFILE)
    resource.prlimit(radio.process.pid, resource.RLIMIT_NOFILE, (3, limits[1]))
    radio.host.ip("link set air0 up")
    until(radio.host.is_running)
    until(lambda: "Too many open files" in radio.log)
    resource.prlimit(radio.process.pid, resource.RLIMIT_NOFILE, limits)
    radio.events.event("link", up=True)
