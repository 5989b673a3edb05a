"""The log of fits and designs."""

import logging

import numpy as np

import fastgft
from fastgft import graphs
from tests.support import quiet_fit


def test_fits_and_designs_are_logged(caplog):
    with caplog.at_level(logging.DEBUG, "fastgft"):
        quiet_fit(graphs.sensor(30, directed=True)).prepare(np.cos)
        fastgft.fit(graphs.sensor(30))
    starts = {line.split()[0] for line in caplog.messages}
    assert starts >= {"round", "stage", "level", "measured:", "design"}
