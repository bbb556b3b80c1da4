import matplotlib
import pytest

import bsjax as bs

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def _close_figures():
    import matplotlib.pyplot as plt

    yield
    plt.close("all")


@pytest.fixture(scope="session")
def fluid():
    return bs.fit(bs.datasets.load("insulating_fluid"))


@pytest.fixture
def drawn():
    """The (x, y) of the line whose label starts with some text."""

    def find(ax, label):
        (line,) = (line for line in ax.lines if line.get_label().startswith(label))
        return line.get_xydata().T

    return find


@pytest.fixture
def legend():
    return lambda ax: [text.get_text() for text in ax.get_legend().get_texts()]
