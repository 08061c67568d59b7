"""One boot of a freshly flashed card on an ad-hoc network."""

import json

import pytest

from tests.slow.emulation.images import BASE_MACHINE_ID, PROJECT
from tests.slow.emulation.machine import ALPHA, BRAVO, CARD, booted, until
from tests.support.disks import tool

CONFIG = "/etc/offnet/offnet.toml"
C_TESTS = {
    "arm64": ["arm64"],
    "armhf": ["armhf"],
    "armhf-time64": ["armhf", "-D_FILE_OFFSET_BITS=64", "-D_TIME_BITS=64"],
}


@pytest.fixture(scope="module")
def machine(image):
    directories = [
        (name, PROJECT / tool(PROJECT / "scripts/cross-tests.sh", arch, name, *flags).strip())
        for name, (arch, *flags) in C_TESTS.items()
    ]
    with booted(image, "ad-hoc", extras=directories) as machine:
        yield machine


@pytest.fixture
def edited(radio):
    """For a test that changes the configuration."""
    radio.sh(f"cp {CONFIG} /run/kept.toml")
    yield radio
    radio.sh(f"cp /run/kept.toml {CONFIG}; systemctl reload offnet")


def go_on_air(radio):
    radio.pulse()
    radio.await_air(ALPHA)
    assert radio.outputs() == (1, 1)


def test_it_comes_up_alone_with_its_own_identity(radio):
    assert radio.sh("systemctl --failed --no-legend") == ""
    assert radio.unit("NRestarts") == "0"
    assert radio.status()["id"] == ALPHA
    assert "type IBSS" in radio.sh("iw dev wlan0 info")
    assert "country DE" in radio.sh("iw reg get")
    assert "unmanaged" in radio.sh("nmcli -g GENERAL.STATE device show wlan0")
    assert radio.sh("cat /etc/machine-id") not in ("", BASE_MACHINE_ID)
    radio.sh("test -s /etc/ssh/ssh_host_ed25519_key; systemctl is-active ssh; ! command -v cc")


def test_the_group_is_keyed_and_the_key_has_left_the_card(radio):
    ours, theirs = (radio.status(each)["groups"][0]["protection"] for each in ("offnet", "bravo"))
    assert ours["key_ids"] == theirs["key_ids"] != []
    assert radio.sh(f"ls {CARD} -I problem.txt").split() == [
        "network.toml",
        "offnet.toml",
        "update.offnet",
    ]
    assert radio.sh("stat -c %U:%G:%a /etc/offnet/fire.key") == "root:offnet:640"
    # Not even in a free cluster, nor in the log. The key stays out of every command line.
    radio.sh("""sed -n 's/^gmk = "\\(.*\\)"/\\1/p' /etc/offnet/fire.key >/run/gmk; sync""")
    assert radio.sh("wc -c </run/gmk") == "33"
    partition = radio.sh("findmnt -no SOURCE /boot/firmware")
    search = f"dd if={partition} iflag=direct bs=1M | LC_ALL=C grep -qazF"
    radio.sh(f"{search} {ALPHA}")
    assert radio.attempt(f"{search} -f /run/gmk")[0] == 1
    assert radio.attempt("journalctl -b | grep -qFf /run/gmk")[0] == 1
    radio.sh("offnet boot")  # as at the next boot, with no key on the card


def test_the_daemon_is_unprivileged_and_real_time(radio):
    pid = radio.unit("MainPID")
    assert radio.sh(f"stat -c %U /proc/{pid}") == "offnet"
    assert radio.sh(f"grep CapEff /proc/{pid}/status").split()[1] == "0" * 16
    assert any(policy in radio.sh(f"chrt -p {pid}") for policy in ("SCHED_FIFO", "SCHED_RR"))
    radio.sh("systemd-analyze security --threshold=20 offnet")


def test_a_button_puts_it_on_the_air_and_the_other_radio_is_refused(radio):
    assert radio.outputs() == (0, 0)
    go_on_air(radio)
    assert radio.attempt("offnet press --socket /run/bravo/control.sock")[0] == 1
    radio.pulse()
    radio.await_air()
    assert radio.outputs() == (0, 0)


def test_an_emergency_elsewhere_drops_the_transmit_line(radio):
    go_on_air(radio)
    radio.sh("offnet press --emergency --socket /run/bravo/control.sock")
    radio.await_air(BRAVO)
    assert radio.outputs() == (0, 0)


@pytest.mark.parametrize(("signal", "result"), [("STOP", "watchdog"), ("KILL", "signal")])
def test_a_frozen_or_killed_daemon_is_made_safe_and_restarted(radio, signal, result):
    go_on_air(radio)
    pid = radio.unit("MainPID")
    # The next daemon would clear the lines too, so hold it back until they have been seen.
    radio.sh("""mkdir -p /run/systemd/system/offnet.service.d; touch /run/hold
        printf '[Service]\\nExecStartPre=sh -c "while test -e /run/hold; do sleep 1; done"' \\
            >/run/systemd/system/offnet.service.d/hold.conf
        systemctl daemon-reload""")
    try:
        radio.sh(f"kill -{signal} {pid}")
        until(lambda: radio.unit("SubState") == "start-pre", "systemd restarts it")
        assert radio.outputs() == (0, 0)
    finally:
        radio.sh("rm -r /run/hold /run/systemd/system/offnet.service.d; systemctl daemon-reload")
    radio.wait("systemctl is-active offnet")
    assert radio.unit("MainPID") != pid
    assert f"result '{result}'" in radio.sh("journalctl -u offnet | grep 'Failed with' | tail -1")
    radio.await_air()
    go_on_air(radio)


def test_only_the_group_may_use_the_socket(radio):
    nobody = "setpriv --reuid=nobody --regid=nogroup"
    radio.sh(f"{nobody} --groups=offnet offnet status")
    status, _, errors = radio.attempt(f"{nobody} --clear-groups offnet press")
    assert status == 1
    assert "group" in errors
    assert radio.on_air() == []


def test_no_reload_interrupts_a_transmission(edited):
    go_on_air(edited)
    pid = edited.unit("MainPID")
    group = '[[group]]\nname = "more"\naddress = "239.255.58.99"'
    edited.sh(f"echo '{group}' >>{CONFIG}; systemctl reload offnet")
    until(lambda: len(edited.status()["groups"]) == 2, "the new group is there")
    assert edited.attempt(f"echo rubbish >>{CONFIG}; systemctl reload offnet")[0] != 0
    assert len(edited.status()["groups"]) == 2
    assert (edited.on_air("bravo"), edited.outputs()) == ([ALPHA], (1, 1))
    assert edited.unit("MainPID") == pid


def test_a_key_that_is_plugged_in_later_and_pulled_out_while_held(edited):
    edited.sh(f"sed -i s/qemu-virt/evdev-handheld/ {CONFIG}; systemctl reload offnet")
    until(lambda: edited.status()["hardware"]["faults"], "the missing keypad is reported")
    edited.sh("systemd-run -u keys python3 /opt/guest_keys.py")
    until(lambda: not edited.status()["hardware"]["faults"], "the keypad is found")
    for level, users in ((1, [ALPHA]), (0, []), (1, [ALPHA])):
        edited.sh(f"printf {level} >/run/keys")
        edited.await_air(*users)
    edited.sh("systemctl stop keys")
    edited.await_air()


def test_doctor_finds_a_silent_talker_and_a_stopped_daemon(radio):
    radio.sh("systemctl restart offnet")  # to forget the earlier tests' presses
    radio.sh("offnet press --socket /run/bravo/control.sock")
    radio.await_air(BRAVO)
    silent = f"fire: {BRAVO} is on the air, but sends no picture or sound"  # it has no encoder
    assert radio.troubles() == {"media": silent}
    status, output, _ = radio.attempt("systemctl stop offnet; offnet doctor --json")
    radio.sh("systemctl start offnet")
    assert status == 1
    assert any("systemctl" in (each["mend"] or "") for each in json.loads(output)["findings"])


@pytest.mark.parametrize("program", C_TESTS)
def test_the_c_core_on_an_arm_kernel(machine, program):
    assert machine.sh(f"/boot/firmware/{program}/run").endswith(" passed, 0 failed")


def test_a_full_disk_stops_neither_a_new_identity_nor_the_button(radio):
    radio.sh(f"""sed -i s/alpha@/charlie@/ {CARD}/offnet.toml
        for size in 1M 1k; do dd if=/dev/zero of=/fill-$size bs=$size || sync; done""")
    assert "No space left" in radio.attempt("head -c 4096 /dev/zero >/etc/more")[2]
    radio.sh("systemctl restart offnet-boot offnet")
    radio.wait("iw dev wlan0 station dump | grep Station; offnet doctor")
    radio.pulse()
    radio.await_air("sip:charlie@fire.example")
