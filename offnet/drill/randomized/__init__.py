"""`offnet drill --random`: runs generated scenarios, and shrinks those that fail.

Everything here works on a scenario file's contents, so any scenario can be saved and replayed.
"""
