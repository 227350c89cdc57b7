import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def logged(tmp_path):
    """Writes days of (minutes since 9:00, service times) to a file, in no order if `shuffled`."""

    def write(days, shuffled=False, **more):
        seconds = np.concatenate([86_400 * d + 60 * times for d, (times, _) in enumerate(days)])
        arrived = pd.Timestamp("2025-03-03 9:00") + pd.to_timedelta(seconds.round(), "s")
        minutes = np.concatenate([services for _, services in days])
        log = pd.DataFrame({"arrived": arrived, "minutes": minutes, **more})
        log = log.sample(frac=1, random_state=0) if shuffled else log
        log.to_csv(tmp_path / "log.csv", index=False)
        return tmp_path / "log.csv"

    return write
