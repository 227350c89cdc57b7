"""Scripts whose draws are replaced, in every way that people write them."""

import json
import random
import sys
import textwrap

import numpy as np
import pytest
from scipy import stats

import mab
from mab.inputs.sampler import Inputs
from tests.support import endpoint_error

DATA = np.random.default_rng(0).gamma(16, 0.5, 80)  # a mean near 8 and an sd near 2
JOB = {"job": mab.Input(DATA, "gamma")}
HEAD = "import random\nimport numpy as np\nfrom scipy import stats\n"


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        path.write_text(textwrap.dedent(text))
        return path

    return write


def once(model, inputs=JOB, seed=1):
    return model(Inputs({n: each._fit.input_model() for n, each in inputs.items()}, seed), seed)


WRAPPER = """
class Exponential:
    def __init__(self, mean):
        self.rng, self.mean = np.random.default_rng(7), mean
    def sample(self, size=None):
        return self.rng.exponential(self.mean, size)
job, other = Exponential(5), Exponential(500)
x = [job.sample() for _ in range(2000)] + list(job.sample(1000))
assert np.mean(other.sample(100)) > 100
"""
WAYS = [
    ("x = [random.expovariate(1/5) for _ in range(3000)]", "random.expovariate( 1 / 5 )"),
    ("x = np.random.exponential(5, 3000)", "np.random.exponential(5, 3000)"),
    ("r = np.random.default_rng(1)\nx = r.uniform(1, 9, size=(30, 100))", "r.uniform"),
    ("x = stats.expon.rvs(scale=5, size=3000)", "script.py:4"),
    ("d = stats.expon(0, 5)\nx = [*d.rvs(2900), *(d.rvs() for _ in range(100))]", "stats.expon"),
    ("def own(): return 5.0\nx = [own() for _ in range(3000)]", "own()"),
    (WRAPPER, "Exponential(5)"),
    (WRAPPER, "job.sample"),
]


@pytest.mark.parametrize(("code", "key"), WAYS)
def test_a_replaced_draw_has_the_inputs_distribution(write, code, key):
    path = write("script.py", HEAD + code)
    x = np.ravel(once(mab.ScriptModel(path, draws={key: "job"}, output=lambda s: s.x)))
    fitted = stats.gamma(DATA.mean() ** 2 / DATA.var(), scale=DATA.var() / DATA.mean())
    assert len(x) == 3000
    assert stats.kstest(x, fitted.cdf).pvalue > 0.001


def test_a_script_gives_the_interval_of_the_same_model_with_sample(write):
    code = "import random\nrandom.seed(4)\nx = sum(random.gauss(7, 1) for _ in range(60)) / 60"
    script = mab.ScriptModel(write("s.py", code), draws={"random.gauss": "job"}, output="x")
    ours = mab.analyze(script, JOB, budget=80, rng=1)
    plain = mab.analyze(lambda i, s: i["job"].sample(60).mean(), JOB, budget=80, rng=1)
    student = stats.ttest_1samp(DATA, 0).confidence_interval()
    assert ours.verdict == "Yes"
    assert endpoint_error(ours.confidence_interval, student) < 0.12
    assert endpoint_error(ours.confidence_interval, plain.confidence_interval) < 0.05


def test_constant_seeds_follow_the_replications_seed_and_stay_distinct(write):
    import numba  # noqa: F401  # another part of the program may have loaded it

    code = """
        from numpy.random import default_rng
        import random
        random.seed(42)
        x = [random.random(), default_rng(1).random(), default_rng(2).random(), abs(1.5)]
        x += [random.Random(3).random(), default_rng(1).random()]
    """
    model = mab.ScriptModel(write("s.py", code), draws={"abs(1.5)": "job"}, output=lambda s: s.x)
    first, again, other = once(model), once(model), once(model, seed=2)
    assert first == again
    assert all(a != b for a, b in zip(first, other, strict=True))
    assert first[1] == first[5] != first[2]
    assert random.Random(3).random() == 0.23796462709189137  # all is as it was afterwards


def test_gaps_follow_a_rate_profile_on_the_simpy_clock(write):
    code = """
        import random, simpy
        times = []
        def source(env):
            yield env.timeout(30)
            while True:
                yield env.timeout(random.expovariate(3))
                times.append(env.now)
        env = simpy.Environment()
        env.process(source(env))
        env.run(until=120)
    """
    rush = {"gap": mab.Input(np.random.default_rng(0).poisson([60, 600], (40, 2)), "rate_profile")}
    draws = {"random.expovariate(3)": ("gap", 60)}
    times = once(mab.ScriptModel(write("s.py", code), draws=draws, output=lambda s: s.times), rush)
    quiet, busy = np.histogram(times, [0, 60, 120])[0]
    assert abs(quiet - 30) < 4 * 30**0.5
    assert abs(busy - 600) < 4 * 600**0.5


def test_a_project_is_rewritten_and_run_afresh(write):
    write("pkg/__init__.py", "")
    write("pkg/config.py", "NURSES = 1\nP = {'hours': 2}\nSEEN = []")
    write("pkg/scale.txt", "10")
    write(
        "pkg/parts.py",
        """
        import random
        from .config import *
        def visit():
            SEEN.append(random.expovariate(1))
            return NURSES * P['hours']
        """,
    )
    code = "from . import config, parts\nx = parts.visit() * int(open('scale.txt').read())"
    model = mab.ScriptModel(
        write("pkg/main.py", code),
        {"config.NURSES": 3, "config.P['hours']": 7},
        lambda script, seed: (script.x, len(script.config.SEEN), seed),
        draws={"random.expovariate(1)": "job"},
    )
    assert [once(model, seed=seed) for seed in (5, 6)] == [(210, 1, 5), (210, 1, 6)]
    assert "pkg.config" not in sys.modules


def test_a_notebook_runs_without_magics_and_shows_no_figure(write):
    from matplotlib import pyplot

    cells = [
        "%matplotlib inline\n!exit 1\nimport random\nimport matplotlib.pyplot as plt",
        "%%bash\nexit 1",
        "%%time\nx = random.expovariate(1)\nplt.plot([x])\nplt.show(no_such_argument=1)",
    ]
    notebook = {"cells": [{"cell_type": "code", "source": [cell]} for cell in cells]}
    path, before = write("n.ipynb", json.dumps(notebook)), pyplot.get_fignums()
    assert 2 < once(mab.ScriptModel(path, draws={"random.expovariate": "job"}, output="x")) < 20
    assert pyplot.get_fignums() == before


def test_another_unit_is_a_no(write):
    path = write("s.py", "import random\nx = sum(random.expovariate(1 / 480) for _ in range(50))")
    model = mab.ScriptModel(path, draws={"random.expovariate": "job"}, output="x")
    with pytest.warns(mab.MabWarning, match=r"[5-7]\d times larger.*another unit"):
        assert mab.analyze(model, JOB, budget=30, rng=1).verdict == "No"


@pytest.mark.parametrize(
    ("draws", "output", "message"),
    [
        ({"random.expovariate(1 / 7)": "job"}, "x", r"Did you mean 'random.expovariate\(1 / 6\)'"),
        ({"s.py:1": "job"}, "x", "has no call"),
        ({"random.expovariate": "jab"}, "x", "Did you mean 'job'"),
        ({"random.expovariate": "job"}, lambda script: script.xx, r"(?s)'xx'.*test_draws.py"),
    ],
)
def test_a_wrappers_mistake_is_named_and_never_skipped(write, draws, output, message):
    path = write("s.py", "import random\nx = random.expovariate(1 / 6)")
    with pytest.raises(mab.MabError, match=message) as caught:
        mab.analyze(mab.ScriptModel(path, draws=draws, output=output), JOB, on_failure="skip")
    assert "skip" not in str(caught.value)


def test_a_package_that_pip_put_in_any_folder_is_loaded_once(write):
    write("theirs/__init__.py", "CALLS = []")
    write("theirs-1.dist-info/RECORD", "theirs/__init__.py,,")
    path = write("s.py", "import theirs\ntheirs.CALLS.append(abs(1))\nn = len(theirs.CALLS)")
    model = mab.ScriptModel(path, draws={"abs(1)": "job"}, output="n")
    assert [once(model), once(model)] == [1, 2]
    del sys.modules["theirs"]
