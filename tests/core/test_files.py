"""Files are written whole or not at all, and objects return exactly from netCDF."""

import gzip

import numpy as np
import pytest
import xarray as xr

import grail
from grail.core import files
from grail.core.dataset import DataObject
from grail.core.errors import FormatError, InputError
from grail.core.files import read_bytes
from grail.core.staging import staged_file, staged_folder
from grail.core.time import time_coordinate


def fail_while_writing(stage, name=""):
    with stage as scratch:
        (scratch / name).write_text("half")
        raise KeyboardInterrupt


def test_an_interrupted_write_keeps_the_old_file(tmp_path):
    (tmp_path / "file").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        fail_while_writing(staged_file(tmp_path / "file"))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_an_interrupted_folder_never_appears(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        fail_while_writing(staged_folder(tmp_path / "new/out"), "orbit.bsp")
    assert not list(tmp_path.iterdir())


def test_a_finished_folder_appears(tmp_path):
    with staged_folder(tmp_path / "new/out") as stage:
        (stage / "orbit.bsp").write_text("whole")
    assert (tmp_path / "new/out/orbit.bsp").read_text() == "whole"
    assert [path.name for path in tmp_path.iterdir()] == ["new"]


def test_impossible_targets(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="it is a folder"):
        fail_while_writing(staged_file(tmp_path))
    with pytest.raises(InputError, match="cannot write into"):
        fail_while_writing(staged_file(tmp_path / "file/below"))


def test_the_size_limit_applies_after_unpacking(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 100)
    (tmp_path / "big.gz").write_bytes(gzip.compress(bytes(1000)))
    with pytest.raises(FormatError, match="larger than the limit"):
        read_bytes(tmp_path / "big.gz")


@pytest.fixture
def held():
    times = np.array(["1950-01-01", "2012-04-10T07:00:00.000000001"], "M8[ns]")
    variables = {
        "offset": ("time", [np.pi * 1e-9, np.nan], {"units": "s"}),
        "count": ("time", [2**62 + 1, -1]),
        "used": ("time", [True, False]),
        "label": ("time", ["µ", ""]),
        "end": ("time", np.array([times[1], "NaT"], "M8[ns]")),
    }
    coords = {"time": time_coordinate(times, "LGRS")}
    return DataObject(xr.Dataset(variables, coords, {"history": "one\ntwo", "step": 0.1}))


def test_netcdf_is_exact(held, tmp_path):
    back = DataObject.load(held.save(tmp_path / "held.nc"))
    xr.testing.assert_identical(back.data, held.data)
    assert back.data.used.dtype == bool
    assert (back.scale, back.history) == ("LGRS", ["one", "two"])


def test_foreign_netcdf_is_refused(held, tmp_path):
    path = tmp_path / "held.nc"
    with pytest.raises(FormatError, match="holds a DataObject, not a Spacecraft"):
        grail.Spacecraft.load(held.save(path))
    newer = {"grail_class": "Orbit", "grail_format_version": 99}
    for attrs, cause in (({}, "not saved by grail"), (newer, "version 99 is newer")):
        xr.Dataset(attrs=attrs).to_netcdf(path, engine="h5netcdf")
        with pytest.raises(FormatError, match=cause):
            grail.read(path)


def test_reprs(held):
    assert repr(held) == "<DataObject 2 records, 1950-01-01 00:00:00 to 2012-04-10 07:00:00 LGRS>"
    assert held._repr_html_().startswith("<p><code>&lt;DataObject 2 records")
    with pytest.raises(InputError, match="build one with .*Spacecraft.from_name"):
        grail.Spacecraft("A")
