"""Choosing devices by name, from what a kernel lists."""

import pytest

from offnet.media import devices
from offnet.media.connection import MediaError
from offnet.media.feed.camera import choose_camera
from offnet.media.play.speaker import choose_speaker
from offnet.media.settings import MediaSettings, Source

HDMI = "vc4hdmi0", "vc4-hdmi - vc4-hdmi-0", "0p"
JACK = "Headphones", "bcm2835_headpho - bcm2835 Headphones", "0p"
HEADSET = "MS", "USB-Audio - Jabra EVOLVE 20 MS", "0p 0c"
OTHER_HEADSET = "MS_1", "USB-Audio - Jabra EVOLVE 30 MS", "1p 2c"
WEBCAM = "C920", "USB-Audio - HD Pro Webcam C920", "0c"


@pytest.fixture
def plug(tmp_path, monkeypatch):
    monkeypatch.setattr(devices, "ROOT", tmp_path)
    for name in ("XDG_RUNTIME_DIR", "DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)

    def write(*cards):
        listing = ""
        for number, (id_, name, pcms) in enumerate(cards):
            listing += f"{number:2} [{id_:15}]: {name}\n{' ' * 22}a longer name at usb-1.2\n"
            for pcm in pcms.split():
                (tmp_path / f"proc/asound/card{number}/pcm{pcm}").mkdir(parents=True)
        (tmp_path / "proc/asound/cards").write_text(listing)

    return write


def test_a_lone_usb_headset_is_the_default_whatever_its_number(plug):
    assert devices.sound_device("microphone", None) is None
    plug(HDMI, WEBCAM, JACK, HEADSET)
    assert devices.sound_device("microphone", None) == "plughw:CARD=MS,DEV=0"
    assert choose_speaker(MediaSettings())[::2] == ("plughw:CARD=MS,DEV=0", True)


def test_without_a_headset_a_lone_microphone_and_the_default_speaker_are_used(plug):
    plug(HDMI, WEBCAM, JACK)
    assert devices.sound_device("microphone", None) == "plughw:CARD=C920,DEV=0"
    assert choose_speaker(MediaSettings())[::2] == ("default", False)


def test_a_device_is_named_by_its_id_a_part_of_its_name_or_its_alsa_name(plug):
    plug(HDMI, HEADSET, OTHER_HEADSET)
    assert devices.sound_device("microphone", None) is None
    assert devices.sound_device("speaker", "ms") == "plughw:CARD=MS,DEV=0"
    assert devices.sound_device("microphone", "evolve 30") == "plughw:CARD=MS_1,DEV=2"
    assert devices.sound_device("microphone", "plughw:1,0") == "plughw:1,0"
    with pytest.raises(MediaError, match="name one of MS, MS_1"):
        devices.sound_device("speaker", "Jabra")


def test_a_pis_hdmi_is_opened_through_the_device_that_converts_to_its_format(plug):
    plug(HDMI, JACK)
    assert devices.sound_device("speaker", "hdmi") == "sysdefault:CARD=vc4hdmi0"


def test_only_real_cameras_are_listed(plug, tmp_path, monkeypatch):
    nodes = {
        "video0": ("unicam", "unicam", 1),
        "video1": ("unicam", "unicam", 1),
        "video2": ("uvcvideo", "C920", 1),
        "video3": ("uvcvideo", "C920", 0x800000),  # its metadata
        "video10": ("bcm2835-codec", "decoder", 0x4000),
        "video14": ("bcm2835-isp", "isp", 1),
    }
    assert choose_camera(Source("auto")) is None
    (tmp_path / "dev").mkdir()
    for name in nodes:
        (tmp_path / "dev" / name).touch()
    assert devices.cameras() == []  # plain files answer no ioctl
    monkeypatch.setattr(devices, "_capability", lambda path: nodes[path.name])
    assert [camera.setting for camera in devices.cameras()] == ["pi", f"{tmp_path}/dev/video2"]
    assert choose_camera(Source("auto")) == Source("pi")


def test_a_screen_counts_only_while_it_is_connected(plug, tmp_path):
    (port := tmp_path / "sys/class/drm/card1-HDMI-A-1").mkdir(parents=True)
    (port / "status").write_text("disconnected\n")
    assert devices.screen_sinks() == []
    (port / "status").write_text("connected\n")
    assert devices.screen_sinks() == ["kmssink"]
    (port / "modes").write_text("800x480\n640x480\n")
    assert "width=800,height=480" in devices.screen_sinks()[1]
