"""`offnet record` and `offnet report`: a call-out's transmissions and events, and their page."""

GPX_FILE = "tracks.gpx"
EVENTS_FILE = "events.jsonl"
FORMAT = 1  # of that file. It changes only when a line changes its meaning
