import pytest

from flowemg import Duration, FlowemgError
from flowemg.core.quantities import hertz, share


@pytest.mark.parametrize(
    ("text", "rate", "samples"),
    [
        ("200 ms", 1000, 200),
        ("0.2s", 2000, 400),
        ("40 samples", 123, 40),
        ("200ms", 1259.259, 252),
        ("50 ms", 250, 13),
        ("1 min", 10, 600),
        ("500 µs", 4000, 2),
        ("200 MS", 1000, 200),
    ],
)
def test_a_duration_rounds_to_the_nearest_sample(text, rate, samples):
    assert Duration(text).samples(rate) == samples


def test_a_bare_duration_suggests_units():
    with pytest.raises(FlowemgError, match="200 ms, 200 s or 200 samples"):
        Duration(200)


@pytest.mark.parametrize("text", ["-1 s", "2.5 samples", "5 Hz", "soon", "1e999 s", None, True])
def test_what_is_no_duration_is_refused(text):
    with pytest.raises(FlowemgError):
        Duration(text)


def test_frequencies_and_shares_take_their_units():
    assert [hertz(value) for value in ("1 kHz", "450Hz", 20, "0.5")] == [1000, 450, 20, 0.5]
    assert [share(value) for value in ("40%", "40 %", 0.4)] == [0.4, 0.4, 0.4]
    with pytest.raises(FlowemgError, match="not a frequency"):
        hertz("20 ms")
