"""One look at a board while no daemon holds it."""

import os
from contextlib import ExitStack

from offnet.config.board import Board, Button, Output
from offnet.daemon.hardware import parts
from offnet.daemon.hardware.parts import Reading


def probe(board: Board) -> list[Reading]:
    """Open every part as the daemon would, which leaves the outputs inactive."""
    with ExitStack() as owner:  # all are held at once, so that a line named twice shows
        return [
            *(_button(button, owner) for button in board.buttons),
            *(_output(output, owner) for output in board.outputs),
        ]


def make_safe(output: Output) -> Reading:
    with ExitStack() as owner:
        return _output(output, owner)


def _button(button: Button, owner: ExitStack) -> Reading:
    try:
        device = parts.open_input(button)
        owner.callback(os.close, device.fd)
        return parts.reading(button, device.level(), device.caveat)
    except OSError as error:
        return parts.reading(button, None, parts.explain(error))


def _output(output: Output, owner: ExitStack) -> Reading:
    try:
        owner.callback(os.close, parts.open_output(output).fd)
    except OSError as error:
        return parts.reading(output, None, parts.explain(error))
    return parts.reading(output, False, None)
