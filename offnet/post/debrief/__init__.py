"""`offnet record` and `offnet report`: a call-out's transmissions and events, and their page."""

EVENTS_FILE = "events.jsonl"
