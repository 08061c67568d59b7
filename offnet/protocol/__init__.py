"""Everything that a radio decides, with no clock, socket or file. Start at `radio.Radio`.

The daemon and the simulator run the same `Radio`.
"""
