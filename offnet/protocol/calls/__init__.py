"""Off-network call control (TS 24.281). No socket and no clock.

A clause number in this package is one of TS 24.281. docs/reference/call-control.md lists each
departure from it.
"""
