"""A real Dask scheduler and two worker processes, on loopback."""

import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import distributed
import pytest

import flowemg
from tests.study.recordings import PATTERN, write_graph, write_node, write_study

# The first worker to get here while the file exists takes it away and dies, as by kill -9.
MORTAL = """
import os
from ._gain import GAIN

class Mortal(flowemg.Node):
    def process(self, block):
        try:
            os.remove({poison!r})
        except FileNotFoundError:
            return GAIN * block.data
        os._exit(9)
"""


@pytest.fixture
def cluster(tmp_path):
    """The scheduler's address, and the workers. They work in a folder that has no nodes and no data."""
    (home := tmp_path / "elsewhere").mkdir()
    common = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        "s.json",
    ]
    commands = [["scheduler", "--port", "0"], *[["worker", "--nthreads", "1", "--no-nanny"]] * 2]
    children = [
        subprocess.Popen([sys.executable, "-m", "dask", *c, *common], cwd=home, stderr=subprocess.DEVNULL)
        for c in commands
    ]
    try:
        with distributed.Client(
            scheduler_file=str(home / "s.json"), timeout=120, set_as_default=False
        ) as client:
            client.wait_for_workers(2, timeout=120)
        yield json.loads((home / "s.json").read_text())["address"], children[1:]
    finally:
        for child in children:
            child.kill()
            child.wait()


def test_a_sweep_on_a_cluster_equals_the_local_one_though_a_worker_dies(cli, cluster, tmp_path):
    address, workers = cluster
    write_study()
    write_node(MORTAL.format(poison=str(tmp_path / "poison")))
    write_node("GAIN = 3\n", "_gain.py")
    nodes = (
        "m: {type: mortal}",
        "w: {type: window, length: 200 ms}",
        "f: {type: features, use: mav}",
        "c: {type: classifier}",
    )
    command = (
        "sweep",
        write_graph(*nodes, "out: {type: sink}"),
        PATTERN,
        "--grid",
        "f.use=mav,wl,zc",
        "--by",
        "subject",
        "--json",
    )
    local = cli(*command).json
    Path("poison").touch()
    assert cli(*command, "--cluster", address).json == local
    assert sorted(str(worker.poll()) for worker in workers) == ["9", "None"]
    assert cli(*command, "--jobs", 2).json == local
    assert cli("run", "envelope", PATTERN, "-o", "out", "--cluster", address).code == 0
    assert len(list(Path("out").glob("*/envelope.csv"))) == 18


def test_a_worker_without_the_folder_gets_the_nodes_as_text(cli):
    write_node(MORTAL.format(poison="absent"))
    write_node("GAIN = 3\n", "_gain.py")
    packed = pickle.dumps(flowemg.load(write_graph("m: {type: mortal}", "out: {type: sink}")))
    shutil.rmtree("nodes")
    assert pickle.loads(packed).run([2.0], rate=10)["out"].data.item() == 6
