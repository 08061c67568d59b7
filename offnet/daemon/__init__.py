"""The daemon: joins arbitration, the native core, the control socket and the link watch."""
