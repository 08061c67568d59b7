import pytest

from offnet.media.pipeline import has_element, load_gst


@pytest.fixture
def gst():
    if not (load_gst() and all(map(has_element, ("x264enc", "textoverlay", "watchdog")))):
        pytest.skip("needs PyGObject and GStreamer's plug-ins")
    return load_gst()
