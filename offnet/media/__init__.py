"""Commands for GStreamer and FFmpeg that feed and play a radio's loopback ports."""
