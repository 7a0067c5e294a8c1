"""Objects that a release pickled load, hold the same numbers and can be used again."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
import yaml
from sklearn.base import clone

import l0screen

ESTIMATORS = ["estimator", "estimator_cv"]


@pytest.fixture
def stored(release):
    return pickle.loads((release / "objects.pickle").read_bytes())


@pytest.fixture(scope="session")
def answers(release):
    return yaml.safe_load((release / "answers.yaml").read_bytes())


def test_each_object_is_of_a_public_class_and_whole(stored, answers):
    assert stored.keys() == answers["attributes"].keys()
    for name, value in stored.items():
        assert type(value) is getattr(l0screen, type(value).__name__)
        assert type(value).__name__ in repr(value)
        for copy in (value, pickle.loads(pickle.dumps(value))):
            expected = answers["attributes"][name]
            np.testing.assert_equal({key: getattr(copy, key) for key in expected}, expected, name)


def test_each_dataclass_has_the_fields_added_since(stored):
    for value in filter(dataclasses.is_dataclass, stored.values()):
        copy, fields = dataclasses.asdict(dataclasses.replace(value)), dataclasses.asdict(value)
        norms = (each.pop("_squared_norms", 0) for each in (copy, fields))  # summed anew
        np.testing.assert_allclose(*norms, rtol=1e-14)
        np.testing.assert_equal(copy, fields)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_an_estimator_predicts_and_selects_the_same(stored, answers, name):
    estimator, X = stored[name], pd.DataFrame(answers["X"])
    chosen = X.iloc[:, answers["attributes"][name]["support_"]]
    assert estimator.predict(X) == pytest.approx(answers["predictions"][name], abs=1e-12)
    assert list(estimator.get_feature_names_out()) == list(chosen)
    np.testing.assert_equal(estimator.transform(X), chosen.to_numpy())


@pytest.mark.parametrize("name", ESTIMATORS)
def test_an_estimator_is_refitted(stored, answers, name):
    X, y = pd.DataFrame(answers["X"]), np.array(answers["y"])
    for estimator in (clone(stored[name]), stored[name]):
        predictions = estimator.fit(X, -y).predict(X)  # the same model, but for its sign
        assert -predictions == pytest.approx(answers["predictions"][name], abs=1e-9)
        assert estimator.status_ == "optimal"
        assert estimator.choice_ == ("given" if name == "estimator" else "complete")


@pytest.mark.parametrize("form", ["limit", "price"])
def test_a_solve_resumes_from_each_stage(stored, form):
    problem, expected = stored[f"problem_{form}"], stored[f"solution_{form}"]
    from_relaxation = l0screen.screen(problem, stored[f"relaxation_{form}"])
    for screening in ("probing", from_relaxation, stored[f"screening_{form}"]):
        solution = l0screen.solve(problem, screening)
        assert solution.status == "optimal"
        assert solution.objective == pytest.approx(expected.objective, rel=1e-9)
        assert solution.x == pytest.approx(expected.x, abs=1e-9)


def test_a_screening_still_knows_its_problem(stored):
    with pytest.raises(ValueError, match="problem"):
        l0screen.solve(stored["problem_limit"], stored["screening_price"])
