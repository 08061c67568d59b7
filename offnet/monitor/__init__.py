"""`offnet monitor`: `session` talks to the daemon, `view` lays out, `terminal` runs urwid."""
