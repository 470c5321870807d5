"""A board on a pseudo-terminal: 2 channels at 1 kHz."""

import os
import struct

import numpy as np
import pytest

import flowemg
from flowemg.live import Session
from tests.live.amplifier import samples
from tests.live.lab import PATIENCE, Kept, incident, received, simple_graph, until

pty = pytest.importorskip("pty", reason="Windows has no pseudo-terminals")
tty = pytest.importorskip("tty")


class Board:
    """The far end of a port whose name stays the same when it is plugged in again."""

    def __init__(self, path):
        self.path, self._ends = path, ()

    def plug_in(self):
        self._ends = self.end, near = pty.openpty()
        tty.setraw(near)
        self.path.symlink_to(os.ttyname(near))

    def unplug(self):
        self.path.unlink(missing_ok=True)
        for end in self._ends:
            os.close(end)
        self._ends = ()

    def send(self, content):
        while content:
            content = content[os.write(self.end, content) :]

    def wait_for_start_command(self):
        assert os.read(self.end, 1) == b"b"


@pytest.fixture
def board(tmp_path):
    board = Board(tmp_path / "port")
    board.plug_in()
    yield board
    board.unplug()


def lines(data):
    return [b"%d,%d\r\n" % tuple(row) for row in data]


def test_a_torn_line_is_a_gap_of_one_sample_and_unplugging_is_survived(board):
    data, kept = samples(0, 1000, 2), Kept()
    text = lines(data)
    text[300] = text[300][:3] + b"\r\n"
    address = f"serial:{board.path}?baud=1000000&rate=1000&send=b&unit=counts"
    with Session(simple_graph(), address, files=kept) as session:
        board.wait_for_start_command()
        board.send(b"booting\r\nflexor,extensor\r\n" + b"".join(text[:600]))
        received(session, 599)
        until(lambda: session.state == "running")
        board.unplug()
        assert "unplugged" in incident(session, "lost").message
        board.plug_in()
        board.wait_for_start_command()
        board.send(b"booting\r\nflexor,extensor\r\n" + b"".join(text[600:]))
        received(session, 999)
    np.testing.assert_array_equal(kept["out"].data, np.delete(data, 300, axis=0))
    assert (kept["out"].channels, kept["out"].units) == (("flexor", "extensor"), ("counts", "counts"))
    report = session.report()
    first, second = report["sources"]["emg"]["gaps"]
    assert (first["time"], first["samples"], second["time"]) == (0.3, 1, 0.6)
    assert report["streams"]["emg"]["damaged"] == {"torn lines": 1}


def test_the_counter_of_binary_frames_tells_how_many_were_lost(board):
    data, kept = samples(0, 1000, 2), Kept()
    frames = [b"\xa5\x5a" + struct.pack("<Bhh", n % 256, *row) for n, row in enumerate(data.astype(int))]
    frames[250:260] = [frames[250][:4]]
    address = f"serial:{board.path}?rate=1000&format=int16&channels=2&sync=A55A&counter=uint8&send=b"
    with Session(simple_graph(), address, files=kept, duration=0.99) as session:
        board.wait_for_start_command()
        board.send(b"\x07" + b"".join(frames))
        assert session.wait(PATIENCE)
    whole = np.delete(np.arange(1000), slice(250, 260))
    np.testing.assert_array_equal(kept["out"].data, data[whole])
    np.testing.assert_array_equal(kept["out"].times, whole / 1000)


def test_a_wrong_baud_rate_is_explained(board):
    session = Session(simple_graph(), f"serial:{board.path}?rate=1000&send=b", wait=0).start()
    board.wait_for_start_command()
    board.send(b"\xf0\x80\xfe\n" * 50)
    with pytest.raises(flowemg.FlowemgError, match="Check baud"):
        session.wait(PATIENCE)


def test_a_prosthesis_gets_lines_of_values_and_is_left_safe(board, amplifiers):
    stream = amplifiers.start()
    graph = simple_graph(source={"stall": "1 h"}, sink={"safe": 0})
    with Session(
        graph, stream.address, to={"out": f"serial:{board.path}?baud=1000000"}, duration=0.002
    ) as session:
        stream.send(2, data=np.array([[1.5, -2], [3, 4]]))
        assert session.wait(PATIENCE)
    with os.fdopen(board.end, "rb", closefd=False) as port:
        assert [port.readline() for _ in range(3)] == [b"1.5,-2\n", b"3,4\n", b"0,0\n"]
