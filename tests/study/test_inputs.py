import numpy as np

from tests.study.recordings import write_csv, write_graph

NOISE = np.random.default_rng(0).normal(size=(1000, 2))


def test_a_calibration_that_pairs_with_nothing_gets_a_warning(cli):
    for subject in (1, 2):
        for name in ("mvc", "walk"):
            write_csv(f"S{subject}/{name}.csv", subject * NOISE)
    graph = write_graph(
        "level: {type: envelope}", "share: {type: normalise, method: mvc}", "out: {type: sink}"
    )
    for field, warned in (("person", True), ("subject", False)):
        done = cli("run", graph, "S{subject}/walk.csv", "--calibration", f"S{{{field}}}/mvc.csv", "-o", field)
        assert (done.code, "shares no field" in done.err) == (0, warned)


def test_with_several_sources_the_rate_is_for_the_one_that_lacks_it(cli):
    write_csv("timed.csv", NOISE)
    np.savetxt("bare.csv", NOISE, delimiter=",")
    graph = write_graph("a: {type: sink}", "angle: {type: source}", "b: {type: sink}")
    record = cli("run", graph, "emg=timed.csv", "angle=bare.csv", "--rate", 50, "-o", "out", "--json").json
    assert [source["rate"] for source in record["sources"].values()] == [1000, 50]


def test_a_misspelt_source_is_not_taken_for_a_file_name(cli):
    write_csv("x.csv", NOISE)
    assert "no source 'emgg'" in cli("run", "envelope", "emgg=x.csv", "-o", "out").err
