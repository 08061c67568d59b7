"""`offnet web`: the radio in a browser, and over RTSP."""
