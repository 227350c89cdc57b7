import csv
import random

import pytest

import mab
from tests.support import endpoint_error, observations, queue_inputs


def formula(service, arrival, seed):
    return service / arrival * random.Random(seed).uniform(0.9, 1.1)


def model(inputs, seed):
    return {"load": formula(inputs["service"].mean, inputs["arrival"].mean, seed)}


def simulate(design, keep=None):
    """Play the outside simulator: add the output, and shuffle the rows."""
    rows = list(csv.DictReader(design.read_text().splitlines()))
    for row in rows:
        row["load"] = formula(
            float(row["service.mean"]), float(row["arrival.mean"]), int(row["seed"])
        )
    random.Random(0).shuffle(rows)
    write(design, rows, keep)
    return rows


def write(path, rows, keep=None):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, keep or list(rows[0]), extrasaction="ignore")
        writer.writeheader()
        writer.writerows(rows)


@pytest.mark.filterwarnings("ignore:The results have no")
@pytest.mark.parametrize(
    ("method", "rounds", "keep"),
    [("classic", 1, None), ("direct", 1, ["id", "load"]), ("adaptive", 4, ["seed", "load"])],
)
def test_outside_results_give_the_same_result(tmp_path, method, rounds, keep):
    options, done = {"method": method, "budget": 80, "rng": 1}, []
    while mab.export_design(
        queue_inputs(), path := tmp_path / f"{len(done)}.csv", results=done, **options
    ):
        simulate(path, keep)
        done.append(path)
    assert len(done) == rounds
    imported = mab.import_results(queue_inputs(), done, **options)
    assert imported.outputs == mab.analyze(model, queue_inputs(), **options).outputs
    assert any("no 'id' column" in each for each in imported.warnings) == (method == "adaptive")


def test_missing_foreign_and_conflicting_rows_are_named(tmp_path):
    options, path = {"method": "classic", "budget": 60, "rng": 1}, tmp_path / "design.csv"
    mab.export_design(queue_inputs(), path, **options)
    rows = simulate(path)
    write(path, rows, ["id", "load"])
    with pytest.raises(mab.MabError, match="60 rows are missing.*those of the design"):
        mab.import_results(queue_inputs(seed=1), path, **options)
    for changed, message in (
        (rows[1:], f"1 rows are missing: '{rows[0]['id']}"),
        ([*rows, rows[0] | {"load": 9}], "twice with different outputs"),
        ([rows[0] | {"load": "crashed"}, *rows[1:]], "row 2, column 'load': 'crashed'"),
    ):
        write(path, changed)
        with pytest.raises(mab.MabError, match=message):
            mab.import_results(queue_inputs(), path, **options)
    with pytest.raises(mab.MabError, match="Give a seed"):
        mab.export_design(queue_inputs(), path)


def test_rows_without_ids_draw_a_warning(tmp_path):
    options, path = {"method": "classic", "budget": 60, "rng": 1}, tmp_path / "design.csv"
    mab.export_design(queue_inputs(), path, **options)
    simulate(path, ["seed", "load"])
    with pytest.warns(mab.MabWarning, match="no 'id' column"):
        mab.import_results(queue_inputs(), path, **options)


@pytest.mark.parametrize("family", ["gamma", "triangular"])
def test_the_tables_of_an_earlier_study_are_reused_after_more_observations(tmp_path, family):
    done, data = [], observations(110)

    def study(size, family=family):
        inputs = {"arrival": mab.Input(data["arrival"][:size], "exponential")}
        inputs["service"], new = mab.Input(data["service"][:size], family), 0
        while rows := mab.export_design(inputs, tmp_path / f"{len(done)}.csv", results=done, rng=1):
            done.append(tmp_path / f"{len(done)}.csv")
            new += rows
            simulate(done[-1])
        return new, mab.import_results(inputs, done, rng=1), mab.analyze(model, inputs, rng=2)

    first, (second, reusing, fresh) = study(100)[0], study(110)
    assert second <= first / 2
    assert reusing.n_reused == first
    assert endpoint_error(reusing.confidence_interval, fresh.confidence_interval) < 0.15
    if family == "gamma":  # whose parameters have the same names
        assert study(110, "weibull")[1].n_reused == 0
