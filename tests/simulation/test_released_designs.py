"""Designs that earlier releases exported, and that an outside simulator ran."""

import csv
import math
import subprocess
import sys

import pytest

import mab
from tests.samples.exports import EXPORTS, outside
from tests.support import SAMPLES, endpoint_error, reported

pytestmark = pytest.mark.filterwarnings("ignore::mab.MabWarning")


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def write(path, rows, keep=None):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, keep or list(rows[0]), extrasaction="ignore")
        writer.writeheader()
        writer.writerows(rows)
    return path


def finish(version, name, results, **more):
    inputs, options = EXPORTS[version][name]
    return mab.import_results(inputs(), results, rng=1, **options | more)


def assert_as_reported(result, version, name):
    n_runs, (low, high) = reported(f"design-v{version}-{name}")
    assert (result.n_runs, list(result)) == (n_runs, ["load"])
    if math.isinf(high):
        assert result.confidence_interval == pytest.approx((low, high), rel=0.05)
    else:
        assert endpoint_error(result.confidence_interval, (low, high)) < 0.2


@pytest.mark.parametrize(("version", "name"), [(v, n) for v in EXPORTS for n in EXPORTS[v]])
def test_the_same_call_finishes_from_ids_and_outputs_alone(version, name, tmp_path):
    rows = rows_of(SAMPLES / f"design-v{version}-{name}.csv")
    result = finish(version, name, write(tmp_path / "out.csv", rows[::-1], ["id", "load"]))
    assert_as_reported(result, version, name)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("name", ["open", "open-classic", "empirical", "profile"])
def test_and_from_all_columns(version, name):
    assert_as_reported(
        finish(version, name, SAMPLES / f"design-v{version}-{name}.csv"), version, name
    )


@pytest.mark.parametrize("version", [1, 2])
def test_seeds_alone_are_given_to_the_right_release_or_ask_for_the_design(version, tmp_path):
    def by_seed(name):
        rows = rows_of(SAMPLES / f"design-v{version}-{name}.csv")
        design = write(tmp_path / "design.csv", rows, list(rows[0])[:-1])
        return write(tmp_path / "out.csv", rows, ["seed", "load"]), design

    for name in ("open-classic", "open-direct"):
        assert_as_reported(finish(version, name, by_seed(name)[0]), version, name)
    with pytest.raises(mab.MabError, match="Pass the design's own files"):
        finish(version, "named", by_seed("named")[0])
    assert_as_reported(finish(version, "named", by_seed("named")), version, "named")


@pytest.mark.parametrize("version", [1, 2])
def test_a_study_that_was_half_done_carries_on(version, tmp_path):
    inputs, options = EXPORTS[version]["open"]
    first = rows_of(SAMPLES / f"design-v{version}-open.csv")[:28]
    done = [write(tmp_path / "0.csv", first, ["id", "load"])]
    while mab.export_design(
        inputs(), path := tmp_path / f"{len(done)}.csv", results=done, rng=1, **options
    ):
        done.append(write(path, [row | {"load": outside(row)} for row in rows_of(path)]))
    result = finish(version, "open", done)
    assert result.n_reused == 28
    assert_as_reported(result, version, "open")


def test_rows_that_are_empty_or_absent_are_named(tmp_path):
    rows = rows_of(SAMPLES / "design-v1-open-classic.csv")
    empty = write(tmp_path / "out.csv", [rows[0] | {"load": ""}, *rows[1:]], ["id", "load"])
    with pytest.raises(mab.MabError, match=f"1 rows are missing: '{rows[0]['id']}"):
        finish(1, "open-classic", empty)
    assert finish(1, "open-classic", empty, on_failure="skip").n_failed == 1
    absent = finish(1, "open-classic", write(tmp_path / "out.csv", rows[:4] + rows[6:]))
    assert any("'p2r0'" in warning for warning in absent.warnings)


def test_ids_of_other_observations_are_not_taken_for_this_studys(tmp_path):
    rows = rows_of(SAMPLES / "design-v2-named.csv")
    with pytest.raises(mab.MabError, match="rows are missing"):
        finish(2, "counts", write(tmp_path / "out.csv", rows, ["id", "load"]))


def test_todays_files_do_not_load_the_code_for_old_ones(tmp_path):
    program = """
import sys, pandas, mab
inputs, options = {"x": mab.Input([3, 1, 4, 1, 5, 9])}, {"method": "direct", "budget": 50, "rng": 1}
for _ in "12":
    mab.analyze(lambda x, seed: x["x"].sample(), inputs, store="s", **options)
mab.export_design(inputs, "d.csv", **options)
for name in ("id", "seed"):
    pandas.read_csv("d.csv").eval("y = `x.mean`")[[name, "y"]].to_csv("out.csv", index=False)
    mab.import_results(inputs, "out.csv", **options)
assert "mab.legacy" not in sys.modules
"""
    subprocess.run([sys.executable, "-W", "ignore", "-c", program], cwd=tmp_path, check=True)
