"""Second processes, which never outlive their test."""

import pytest

from tests.live.lab import Amplifiers, Command


@pytest.fixture
def amplifiers():
    amplifiers = Amplifiers()
    yield amplifiers
    amplifiers.kill()


@pytest.fixture
def command(tmp_path):
    started = []

    def start(*arguments, **options):
        started.append(Command(tmp_path, *arguments, **options))
        return started[-1]

    yield start
    for each in started:
        each.process.kill()
        each.process.wait()
