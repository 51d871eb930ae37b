"""Wardwatch's WFDB and EDF readers against the Python packages, on generated files and any in WARDWATCH_DATA."""

import io
import os
import subprocess
from pathlib import Path

import numpy as np
import pyedflib
import pytest
import wfdb

POINTS = os.environ.get("WARDWATCH_POINTS", "target/debug/examples/points")
DATA = [Path(os.environ["WARDWATCH_DATA"])] if "WARDWATCH_DATA" in os.environ else []


def has_samples(path):
    return "layout" not in path.name


def samples(*patterns):
    return sorted(
        path
        for folder in DATA
        for pattern in patterns
        for path in folder.glob(pattern)
        if has_samples(path)
    )


def assert_same(path, signals, rates):
    """Reads every signal as `noise`, which takes any rate and converts no unit."""
    columns = [f"noise={number + 1}" for number in range(len(signals))]
    output = subprocess.run([POINTS, path, *columns], capture_output=True, check=True).stdout
    points = np.loadtxt(io.BytesIO(output), ndmin=2)
    assert np.all(np.diff(points[:, 1]) >= 0)
    for channel, (expected, rate) in enumerate(zip(signals, rates, strict=True)):
        _, times, values = points[points[:, 0] == channel].T
        got = np.full(len(expected), np.nan)
        got[np.round(times * rate).astype(int)] = values
        np.testing.assert_allclose(got, expected, rtol=1e-9, atol=1e-9)


def assert_same_as_wfdb(path):
    name = str(path.with_suffix(""))
    record = wfdb.rdrecord(name, smooth_frames=False)
    assert_same(path, record.e_p_signal, [record.fs * count for count in record.samps_per_frame])


def assert_same_as_pyedflib(path):
    with pyedflib.EdfReader(str(path)) as reader:
        signals = [reader.readSignal(index) for index in range(reader.signals_in_file)]
        assert_same(path, signals, reader.getSampleFrequencies())


@pytest.mark.parametrize(
    ("fmt", "bits"), [("80", 8), ("212", 12), ("16", 16), ("24", 24), ("32", 32)]
)
def test_a_record_that_wfdb_wrote(tmp_path, fmt, bits):
    stored = np.random.default_rng(bits).integers(-(2 ** (bits - 1)), 2 ** (bits - 1), (333, 3))
    stored[5] = -(2 ** (bits - 1))
    wfdb.wrsamp(
        "r", 250, ["mV"] * 3, ["I", "II", "V"], d_signal=stored, fmt=[fmt] * 3,
        adc_gain=[200.0, 1.5, 7247.0], baseline=[0, -17, 100], write_dir=str(tmp_path),
    )  # fmt: skip
    assert_same_as_wfdb(tmp_path / "r.hea")


@pytest.mark.parametrize("name", ["night.edf", "night.bdf"])
def test_a_file_that_pyedflib_wrote(tmp_path, name):
    rates = [1, 100, 256]
    signals = [np.random.default_rng(rate).uniform(-150, 150, 7 * rate) for rate in rates]
    headers = [
        pyedflib.highlevel.make_signal_header(f"s{rate}", sample_frequency=rate) for rate in rates
    ]
    pyedflib.highlevel.write_edf(str(tmp_path / name), signals, headers)
    assert_same_as_pyedflib(tmp_path / name)


@pytest.mark.parametrize("path", samples("formats/**/*.hea", "af/*.hea"), ids=str)
def test_a_public_record(path):
    assert_same_as_wfdb(path)


@pytest.mark.parametrize("path", samples("formats/edf/*.?df"), ids=str)
def test_a_public_edf_file(path):
    assert_same_as_pyedflib(path)
