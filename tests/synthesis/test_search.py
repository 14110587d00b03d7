"""The course of the search, with trials that follow a script and solve nothing."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import shapely
from mpi4py import MPI

import tmfire as tm
from tmfire.part.requirements import Bounds, Requirements
from tmfire.synthesis.clock import Clock
from tmfire.synthesis.results import Sensitivity
from tmfire.synthesis.search import Search

CURVE = np.array([[0.0, 1.0], [0.0, 1.0]])
BOUNDS = Bounds(shapely.MultiPolygon(), shapely.MultiPolygon(), wall=1.0, gap=0.6)
STEADY = Sensitivity(offset=0.1, shape=0.0, friction=0.0, skew=0.0, side_load=0.0)


class Script:
    """Each candidate has a miss after its first rounds, and one at which its fit then ends."""

    sampler = SimpleNamespace(target=SimpleNamespace(least_stages=1))

    def __init__(self, misses):
        self.misses = misses

    def screen(self, result, candidate):
        return self.begin(result, candidate, 0) if result.name in self.misses else result

    def begin(self, result, candidate, rounds):
        return replace(missing_by(result, self.misses[result.name][0]), fitted=bool(rounds))

    def improve(self, result, rounds, cells=1.0):
        return replace(missing_by(result, self.misses[result.name][1]), settled=True)

    def perturb(self, result):
        return replace(result, sensitivity=STEADY)

    def confirm(self, result, deadline):
        return replace(result, confirmed=True)


def missing_by(result, miss):
    part = tm.Part(
        shapely.box(0, 0, 2, 9),
        tm.Fit(CURVE, CURVE, miss, 0.03),
        requirements=Requirements(BOUNDS, 0.0, (), True, 1.0, None),
    )
    return replace(result, part=part, score=miss, kind=result.name)


def run(script, checkpoint):
    search = Search(script, 0, Clock(1e6), MPI.COMM_WORLD, checkpoint, lambda step: None)
    return search.run()[0]


@pytest.mark.parametrize(("third", "winner"), [(0.22, "0.2"), (0.3, "1.0")])
def test_only_a_candidate_that_was_dropped_close_behind_gets_another_turn(third, winner):
    misses = {"0.0": (0.19, 0.15), "0.1": (0.2, 0.15), "0.2": (third, 0.01), "1.0": (0.1, 0.02)}
    checkpoint = {}
    best = run(Script(misses), checkpoint)
    assert best.name == winner and best.confirmed
    assert (("1.0", "screening") in checkpoint) == (winner == "1.0")


def test_no_turn_is_given_once_there_is_a_winner():
    checkpoint = {}
    best = run(Script({"0.0": (0.19, 0.02), "0.1": (0.2, 0.15), "0.2": (0.21, 0.01)}), checkpoint)
    assert best.name == "0.0" and ("0.2", "screening", "fitting", "fitting") not in checkpoint
