import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.feature_selection import f_classif

from flowemg import Example, FlowemgError, Signal
from flowemg.core.target import Target
from flowemg.nodes.decoding.reduction import Pca, SelectFeatures
from flowemg.testing import check_node
from tests.learn.problems import RATE, answer, block_of, labelled, spec_of, trained, valued, z_scores

RANDOM = np.random.default_rng(0)
MIXED = RANDOM.normal(size=(300, 5)) * [5, 3, 1, 0.1, 0.1] @ RANDOM.normal(size=(5, 5)) + 10
LABELS = np.repeat([0, 1, 2], 100)
# Noise, a strong feature, its near copy, a weaker one that says something else, and a dead one.
NOISE = RANDOM.normal(size=(300, 4))
STRONG = 3 * (LABELS == 0) + NOISE[:, 1]
COLUMNS = np.c_[
    NOISE[:, 0], STRONG, STRONG + 0.4 * NOISE[:, 2], 2.2 * (LABELS == 1) + NOISE[:, 3], 0 * STRONG
]


@pytest.mark.parametrize(
    ("settings", "reference"),
    [
        ({"components": 3}, PCA(3)),
        ({"components": 9}, PCA(5)),
        ({}, PCA(0.95)),
        ({"variance": "99%", "whiten": True}, PCA(0.99, whiten=True)),
        ({"components": 2, "standardise": False}, PCA(2)),
    ],
)
def test_pca_projects_as_scikit_learn_does(settings, reference):
    node = trained(Pca(**settings), [Example(block_of(MIXED))])
    expected = reference.fit_transform(z_scores(MIXED, MIXED) if node.standardise else MIXED)
    np.testing.assert_allclose(answer(node, MIXED), expected, atol=1e-8)
    assert node.spec.channels[-1] == f"pc{reference.n_components_}"


def test_components_that_the_data_does_not_have_are_zero():
    x = np.c_[MIXED[:, :2], MIXED[:, 0], np.ones(300)]
    out = answer(trained(Pca(components=4, whiten=True), [Example(block_of(x))]), x)
    np.testing.assert_allclose(out.std(axis=0, ddof=1), [1, 1, 0, 0])


def test_the_f_test_ranks_as_scikit_learn_does_and_puts_a_dead_column_last():
    node = trained(SelectFeatures(keep=5, method="f_test"), labelled(COLUMNS, LABELS))
    order = [*np.argsort(-f_classif(COLUMNS[:, :4], LABELS)[0]), 4]
    assert node.spec.channels == tuple(f"f{i}" for i in order) == ("f1", "f2", "f3", "f0", "f4")
    np.testing.assert_array_equal(answer(node, COLUMNS), COLUMNS[:, order])


def test_mrmr_passes_over_a_copy_also_where_the_labels_are_a_channel_of_numbers():
    examples = [Example(block_of(COLUMNS), Target(Signal(LABELS, RATE)))]
    assert trained(SelectFeatures(keep=2), examples).spec.channels == ("f1", "f3")


def test_only_mutual_information_sees_a_curve():
    target = NOISE[:, :1] ** 2 + 0.4 * NOISE[:, 1:2]
    for method, best in [("f_test", "f1"), ("mutual_information", "f0")]:
        assert trained(SelectFeatures(keep=1, method=method), valued(NOISE, target)).spec.channels == (best,)


def test_impossible_settings_are_refused():
    with pytest.raises(FlowemgError, match="only 3 columns"):
        SelectFeatures(keep=4).setup(spec_of(3))
    with pytest.raises(FlowemgError, match="both components and variance"):
        Pca(components=2, variance=0.9).setup(spec_of(3))


@pytest.mark.parametrize("node", ["pca", "select_features"])
def test_they_keep_the_contract(node):
    check_node(node)
