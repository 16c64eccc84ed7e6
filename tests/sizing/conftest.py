import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def sdsc_2017(real_data):
    """SDSC_PV.csv for 2017 in kW, read without the project's own reader."""
    table = pd.read_csv(real_data / "ucsd" / "SDSC_PV.csv", encoding="utf-8-sig").iloc[::-1]
    return np.maximum(table["RealPower"][table.iloc[:, 0].str.contains("/2017 ")].to_numpy(), 0.0)
