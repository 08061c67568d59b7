import os
import pty
import re
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from offnet.daemon.log import MAX_LINE, Log
from offnet.protocol.allowance import Allowance


def drain(fd):
    os.set_blocking(fd, False)
    data = b""
    with suppress(BlockingIOError):
        while True:
            data += os.read(fd, 65536)
    return data.decode()


def socket_pair():
    return [end.detach() for end in socket.socketpair()]


@pytest.mark.parametrize("make", [os.pipe, socket_pair, pty.openpty])
def test_a_blocked_stderr_loses_lines_and_says_so(make):
    reader, writer = make()
    log = Log(writer)
    for _ in range(2000):
        log.say("x" * 500)
    assert os.get_blocking(writer)  # the descriptor is shared with whoever started us
    text = ""
    while "again" not in text:
        text += drain(reader)
        log.say("again")
    assert re.search(r"\d+ log lines were lost", text)
    assert set(map(len, re.findall("x+", text))) == {500}
    os.close(reader)
    os.close(writer)


def test_a_line_is_one_bounded_line_of_plain_text(tmp_path):
    with (tmp_path / "log").open("w") as file:
        Log(file.fileno()).say("a\nb\x1b[2J\u202e" + "c" * 5000)
    [line] = (tmp_path / "log").read_text().splitlines()
    assert re.fullmatch(r"[-\d]{10} [:.\d]{12} a\\nb\\x1b\[2J\\u202ec+\.\.\.", line)
    assert len(line) == 24 + MAX_LINE


def test_the_journal_gets_no_second_timestamp(monkeypatch):
    reader, writer = socket.socketpair()
    with reader, writer:
        status = os.fstat(writer.fileno())
        monkeypatch.setenv("JOURNAL_STREAM", f"{status.st_dev}:{status.st_ino}")
        Log(writer.fileno()).say("hello")
        assert reader.recv(100) == b"hello\n"


def test_an_allowance_gives_its_burst_and_then_its_rate():
    allowance = Allowance(burst=3, rate=2)
    assert [allowance.take(100) for _ in range(4)] == [True, True, True, False]
    assert [allowance.take(now) for now in (100.4, 100.5, 100.6)] == [False, True, False]


def test_two_threads_may_log_at_once(tmp_path):
    with (path := tmp_path / "log").open("wb") as file, ThreadPoolExecutor(2) as pool:
        log = Log(file.fileno())
        list(pool.map(lambda _: [log.say("line") for _ in range(5000)], range(2)))
    assert path.read_text().count("line\n") == 10_000
