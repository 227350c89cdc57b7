"""Stores that earlier releases wrote."""

import contextlib
import shutil
import sqlite3
from pathlib import Path

import pytest

import mab
from tests.samples import calls_v3
from tests.samples.calls import CALLS, GAPS, TIMES, load, second_format, visits
from tests.samples.calls_v2 import STORES
from tests.support import SAMPLES, Counted, endpoint_error, reported

# What the release reported: the replications, the method, the family of "service", the interval.
REPORTED = {
    "classic": (90, "classic", "gamma", (0.3444, 0.8740)),
    "adaptive": (88, "adaptive", "gamma", (0.2915, 0.8003)),
    "auto": (60, "adaptive", "gamma", (0.2973, 0.7829)),
    "empirical": (99, "direct", "empirical", (0.3171, 0.7360)),
    "unstable": (90, "adaptive", "gamma", (0.2885, float("inf"))),
    "comparison": (80, "adaptive", "gamma", (0.1457, 0.3930)),
    "counts": (44, "adaptive", "triangular", (4.202, 10.949)),
}

pytestmark = pytest.mark.filterwarnings("ignore::mab.MabWarning")


@pytest.mark.parametrize("name", CALLS)
def test_the_same_call_resumes_and_runs_the_model_only_for_the_checks(name, tmp_path):
    calls = []

    def model(inputs, seed, **arguments):
        calls.append(seed)
        return load(inputs, seed, **arguments)

    result = CALLS[name](model, store=shutil.copy(SAMPLES / f"store-v1-{name}.sqlite", tmp_path))
    n_runs, method, family, interval = REPORTED[name]
    output = result.difference("one", "two") if name == "comparison" else result
    assert n_runs / 20 < len(calls) <= (result.settings["budget"] or n_runs) / 10
    assert (result.n_runs, result.n_reused, result.settings["method"]) == (n_runs, n_runs, method)
    assert result.inputs["service"].family == family
    assert output.confidence_interval == pytest.approx(interval, rel=0.03)


@pytest.mark.parametrize("name", STORES)
def test_the_same_call_finishes_from_a_store_of_version_2(name, tmp_path):
    store = shutil.copy(SAMPLES / f"store-v2-{name}.sqlite", tmp_path)
    before, result = rows(store, "replications"), STORES[name](store=store)
    n_runs, interval = reported(f"store-v2-{name}")
    output = result["now"]["p90(kpi.time)"] if name == "comparison" else result
    assert result.n_reused >= 0.85 * n_runs
    assert endpoint_error(output.confidence_interval, interval) < 0.2
    assert rows(store, "replications")[: len(before)] == before
    assert STORES[name](store=store) == result


@pytest.mark.parametrize("name", calls_v3.STORES)
def test_the_same_call_finishes_from_a_store_of_version_3(name, tmp_path):
    store = shutil.copy(SAMPLES / f"store-v3-{name}.sqlite", tmp_path)
    (n_runs, interval), result = reported(f"store-v3-{name}"), calls_v3.STORES[name](store=store)
    assert result.n_reused >= 0.85 * n_runs
    assert endpoint_error(result.confidence_interval, interval) < 0.2


def test_a_version_2_store_resumes_with_its_entities(tmp_path):
    model, then = Counted(visits), mab.load(SAMPLES / "result-v2.json")
    result = second_format(model, store=shutil.copy(SAMPLES / "store-v2.sqlite", tmp_path))
    assert result.n_reused >= 36 >= 9 * len(model.seeds)
    assert result.confidence_interval == pytest.approx(then.confidence_interval, rel=0.05)


def rows(path, table):
    with contextlib.closing(sqlite3.connect(path)) as db:
        return db.execute(f"SELECT * FROM {table}").fetchall()


def study(store, times=TIMES, model=load):
    inputs = {"arrival": mab.Input(GAPS, "exponential"), "service": mab.Input(times, "gamma")}
    return mab.analyze(model, inputs, rng=2, store=store)


@pytest.fixture
def store(tmp_path):
    return Path(shutil.copy(SAMPLES / "store-v1-adaptive.sqlite", tmp_path))


def test_a_migration_keeps_every_old_row_and_happens_once(store):
    before = rows(store, "replications")
    assert study(store) == study(store)
    assert rows(store, "version_1") == before
    assert len(rows(store, "replications")) == len(before)


def test_observations_that_were_appended_do_not_hide_the_old_points(store):
    assert study(store, [*TIMES, 1.2, 0.8]).n_reused == 88


def test_rows_of_other_observations_wait_for_a_call_with_those(store):
    corrected = [0.39, *TIMES[1:]]
    first = study(store, corrected)
    assert first.n_reused == 0
    assert "earlier observations of 'service'" in first.warnings[0]
    assert study(store).n_reused >= 88
    assert study(store, corrected).outputs == first.outputs


def test_a_changed_model_leaves_an_old_store_as_it_was(store):
    before = store.read_bytes()
    with pytest.raises(mab.MabError, match="model changed"):
        study(store, model=lambda inputs, seed: load(inputs, seed, servers=2))
    assert store.read_bytes() == before
