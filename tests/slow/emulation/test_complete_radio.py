"""Two cards in two guests, joined by one cable, with the kernel's own camera and sound drivers."""

import base64
import json
import socket
from contextlib import ExitStack

import pytest

from tests.slow.emulation.machine import CARD, flash, provision, switched_on, until
from tests.support.media import loudest

ROSTER = "Callsign,Team,Speaker,Command post\nalpha,fire,none,\nbravo,fire,Loopback,yes\n"
BOARD = """\
[[button]]
role = "talk"
device = "AT Translated Set 2 keyboard"
key = "KEY_F1"
"""
VIVID = "/sys/bus/platform/drivers/vivid"
WEBCAM = "vivid.node_types=1 vivid.num_inputs=1 vivid.input_types=0"
DRIVERS = {
    "alpha": f"modules-load=vivid,snd-aloop {WEBCAM}",
    "bravo": "modules-load=snd-aloop,mac80211_hwsim",
}
FORMAT = "-q -f S16_LE -r 48000 -c 2 -D plughw:CARD=Loopback,DEV=1"


@pytest.fixture(scope="module")
def radios(full_image, tmp_path_factory):
    flags = "--network", "static", "--interface", "eth0", "--time-limit", "10min"
    cards = provision(
        tmp_path_factory.mktemp("cards"), ROSTER, *flags, "--preset", "wifi-power-save"
    )
    folder = cards / "alpha/offnet"
    (folder / "keyboard.toml").write_text(BOARD)
    text = (folder / "offnet.toml").read_text()
    (folder / "offnet.toml").write_text(text.replace("[radio]", '[radio]\nboard = "keyboard.toml"'))
    # An emulated processor can encode no more. The name is as Notepad saves it.
    (folder / "media.toml").rename(small := folder / "media.toml.txt")
    small.write_text(f'{small.read_text()}size = "160x90"\nfps = 5\n')
    with ExitStack() as stack:
        ends = map(stack.enter_context, socket.socketpair(type=socket.SOCK_STREAM))
        machines = []
        for name, end in zip(DRIVERS, ends, strict=True):
            card, screen = flash(full_image, cards, name), "-device VGA,xres=640,yres=480"
            stack.callback(card.unlink)
            start = switched_on(
                full_image, card, f"rw {DRIVERS[name]}", screen * (name == "bravo"), end
            )
            machines.append(stack.enter_context(start))
        for machine in machines:
            machine.await_start()
        yield machines


@pytest.fixture
def alpha(radios):
    yield radios[0]
    radios[0].key("f1", down=False)
    print(*(machine.log() for machine in radios))


@pytest.fixture
def bravo(radios):
    return radios[1]


def working(machine, role):
    """The media for which the feed or the player has a device, once it reports no fault."""
    clients = [each for each in machine.status()["media"]["clients"] if each["role"] == role]
    return {m for c in clients for m in ("video", "audio") if c[m] and not c["faults"]}


def colours(machine, path):
    """Which corners of the RGB cube lie across QEMU's screen, below vivid's own text."""
    machine.monitor(f"screendump {path}")
    _, size, _, pixels = path.read_bytes().split(b"\n", 3)
    width, height = map(int, size.split())
    row = pixels[3 * width * (height * 3 // 4) :][: 3 * width]
    return {tuple(value > 100 for value in row[at : at + 3]) for at in range(0, len(row), 3)}


def heard(machine):
    sound = machine.sh(f"arecord {FORMAT} -t raw -d 2 | base64 -w0")
    return loudest(base64.b64decode(sound), 700)


def test_the_services_start_alone_and_cannot_press_or_read_keys(alpha, bravo):
    until(lambda: working(alpha, "feed") == {"video", "audio"}, "the feed has both", 400)
    until(lambda: working(bravo, "player") == {"video", "audio"}, "the player has both", 400)
    for machine in alpha, bravo:
        assert machine.sh("systemctl --failed --no-legend") == ""
        machine.sh("systemctl is-active offnet-doctor; ! test -e /boot/firmware/offnet/fire.key")
        for unit in "offnet-feed", "offnet-play":
            pid = machine.unit("MainPID", unit)
            groups = machine.sh(f"sed -n 's/^Groups:\\s*//p' /proc/{pid}/status").split()
            user = f"setpriv --reuid $(stat -c %u /proc/{pid}) --regid {groups[0]} --groups "
            user += ",".join(groups)
            machine.sh(f"{user} cat /etc/offnet/offnet.toml")
            assert machine.attempt(f"{user} cat /etc/offnet/fire.key")[0] == 1
            assert machine.attempt(f"{user} test -w /run/offnet/control.sock")[0] == 1
    assert "video" not in working(bravo, "feed")  # no test pattern stands in for a camera


def test_a_button_puts_camera_and_microphone_on_the_other_radio(alpha, bravo, full_image):
    screen = full_image.with_name("screen.ppm")
    tone = "speaker-test -t sine -f 700 -F S16_LE -r 48000 -c 1 -D plughw:CARD=Loopback,DEV=1"
    alpha.sh(f"systemd-run -u tone {tone}")
    assert (len(colours(bravo, screen)) < 3, heard(bravo) < 100) == (True, True)
    alpha.key("f1", down=True)
    until(lambda: len(colours(bravo, screen)) >= 7, "vivid's colour bars are on the screen")
    until(lambda: heard(bravo) > 1000, "the tone is in the speaker")


def test_a_phone_joins_the_posts_own_wifi_and_gets_the_page(bravo):
    report = json.loads(bravo.sh("offnet web --links --json"))
    wifi, (links,) = report["network"], report["links"]
    phone = "ip netns exec phone"
    bravo.sh(
        "ip netns add phone\n"
        "iw phy $(cat /sys/class/net/wlan1/phy80211/name) set netns name phone\n"
        f"wpa_passphrase {wifi['name']} {wifi['password']} >/run/phone.conf\n"
        f"{phone} wpa_supplicant -B -i wlan1 -c /run/phone.conf\n"
        f"{phone} ip address add 192.168.58.77/24 dev wlan1"
    )
    fetch = "import ssl, urllib.request as u; trusting = ssl._create_unverified_context(); "
    fetch += f"print(u.urlopen({links['watch']!r}, timeout=5, context=trusting).read())"
    until(lambda: "<video" in bravo.attempt(f'{phone} python3 -c "{fetch}"')[1], "the page", 400)


def test_only_allowed_users_reach_the_media_socket(bravo):
    play = "timeout 20 offnet play --record /tmp/leak.ts --only audio"
    said = bravo.attempt(f"setpriv --reuid nobody --regid nogroup --clear-groups {play} 2>&1")[1]
    assert "usermod -aG offnet-media nobody" in said


def test_the_command_post_passes_on_the_picture(alpha, bravo):
    bravo.sh("sed -i 's/^plain = false/plain = true/' /etc/offnet/web.toml")  # for RTSP
    bravo.sh("systemctl restart offnet-web")
    until(lambda: ":8582" in bravo.sh("ss -Htln | grep wlan || true"), "the RTSP port", 150)
    (links,) = json.loads(bravo.sh("offnet web --links --json"))["links"]
    pid = bravo.unit("MainPID", "offnet-web")
    assert bravo.attempt(f"nsenter -t {pid} -m test -e /etc/offnet/fire.key")[0] == 1
    alpha.key("f1", down=True)
    decode = "rtph264depay ! avdec_h264 ! fakesink num-buffers=5"
    # The speech needs a sink too: rtspsrc fails if it comes first and has none.
    source = f"rtspsrc name=post location={links['rtsp']} protocols=tcp"
    speech = "post. ! rtpopusdepay ! fakesink num-buffers=5"
    bravo.sh(f"gst-launch-1.0 {source} ! {decode} {speech}")


def test_an_unplugged_camera_is_reported_on_the_card_and_comes_back(alpha, bravo, full_image):
    screen = full_image.with_name("screen.ppm")
    alpha.sh(f"echo vivid.0 >{VIVID}/unbind")
    until(lambda: "camera" in alpha.attempt(f"cat {CARD}/problem.txt")[1], "it is written", 150)
    alpha.key("f1", down=True)
    until(lambda: heard(bravo) > 1000, "the voice still gets through")
    assert len(colours(bravo, screen)) < 3
    alpha.sh(f"echo vivid.0 >{VIVID}/bind")
    until(lambda: len(colours(bravo, screen)) >= 7, "the picture is back")
    until(lambda: "FAULT" not in alpha.sh(f"cat {CARD}/problem.txt"), "it is past", 150)
