"""Two sites over a slow link, and one server under load. `make bench-network` runs it."""
