"""The procedures of 7.2.3, by role. `offnet.protocol.arbitration.table` says when each one runs.

The standard repeats a procedure in each state that needs it. Here it stands once, under all of
its clause numbers.
"""
