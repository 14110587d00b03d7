"""The two main examples, end to end at a small size."""

import sys

import c_shape
import coupling
import numpy as np
import pytest


def run(monkeypatch, example, folder, flags):
    monkeypatch.setattr(sys, "argv", ["example", "--output", str(folder), *flags.split()])
    example.main()
    return np.genfromtxt(folder / "curve.csv", delimiter=",", names=True)


def test_coupling(monkeypatch, tmp_path):
    curve = run(monkeypatch, coupling, tmp_path, "--cells 20 --updates 3")
    history = np.genfromtxt(tmp_path / "history.csv", delimiter=",", names=True)
    assert history["update"].tolist() == [0, 1, 2, 3]
    assert curve["stroke"][[7, 11]] == pytest.approx([5.2, 7.8])
    q1, q2 = curve["force"][[7, 11]] / 10.4
    assert history["misfit"][-1] == pytest.approx(10.4 * (1e4 * q1**2 + 1e3 * (q2 - 0.1) ** 2), rel=1e-5)
    assert {"design.png", "history.png", "state_3.png", "curve.png", "states.pvd"} <= {
        f.name for f in tmp_path.iterdir()
    }


def test_c_shape(monkeypatch, tmp_path):
    curve = run(monkeypatch, c_shape, tmp_path, "--case square-void --paper")
    assert curve["stroke"] == pytest.approx(np.linspace(0.03, 0.6, 20))
    assert curve["force"][-1] == pytest.approx(3.692604241e-4, rel=1e-5)  # GetFEM
    assert (tmp_path / "animation.gif").read_bytes().startswith(b"GIF")
