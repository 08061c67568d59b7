"""Beyond radio range: the on-network server, and the gateway to it."""
