"""Running the command line in tests."""

import json
import subprocess
import sys
from dataclasses import dataclass

from flowemg.cli import main


@dataclass
class Done:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


def in_process(capsys, *arguments):
    capsys.readouterr()
    code = main([str(argument) for argument in arguments])
    return Done(code, *capsys.readouterr())


def in_child(*arguments, **options):
    command = [sys.executable, "-m", "flowemg", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", **options)
    return Done(done.returncode, done.stdout, done.stderr)
