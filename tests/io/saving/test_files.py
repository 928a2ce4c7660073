import errno
import os
import pickle

import h5py
import numpy as np
import pytest
import xarray as xr

import bayesgarch as bg
from bayesgarch.forecast.forecast import Futures
from bayesgarch.io.saving import files


def forecast(seed=1):
    return bg.Forecast(
        "bootstrap", 9, seed, Futures(*np.random.default_rng(seed).uniform(size=(3, 50, 2)))
    )


@pytest.fixture
def path(tmp_path):
    forecast().save(tmp_path / "forecast.nc")
    return tmp_path / "forecast.nc"


@pytest.mark.parametrize("share", [0, 0.0005, 0.01, 0.5, 0.9999])
def test_a_truncated_file(path, share):
    data = path.read_bytes()
    path.write_bytes(data[: int(share * len(data))])
    with pytest.raises(bg.DataError, match="truncated or damaged"):
        bg.load(path)


@pytest.mark.parametrize("part", [forecast().futures.variance[7].tobytes(), b"bootstrap"], ids=len)
def test_one_changed_bit(path, part):
    data = bytearray(path.read_bytes())
    data[data.index(part)] ^= 1
    path.write_bytes(data)
    with pytest.raises(bg.DataError, match="checksum"):
        bg.load(path)


def plain_hdf5(path):
    with h5py.File(path, "w") as file:
        file["x"], file.attrs["format"] = np.ones((2, 3)), [1, 2]


@pytest.mark.parametrize(
    "write",
    [
        lambda path: path.write_text("date,close\n2020-01-01,1\n"),
        lambda path: path.write_bytes(pickle.dumps(forecast())),
        lambda path: xr.Dataset({"x": ("t", [1.0])}).to_netcdf(path, engine="h5netcdf"),
        plain_hdf5,
    ],
)
def test_a_foreign_file(path, write):
    write(path)
    with pytest.raises(bg.DataError, match="not a result that bayesgarch saved"):
        bg.load(path)


@pytest.mark.parametrize(("version", "kind"), [(2, "forecast"), (1, "os.system")])
def test_a_newer_file(path, monkeypatch, version, kind):
    with monkeypatch.context() as patch:
        patch.setattr(files, "FORMAT_VERSION", version)
        files.write(path, kind, files.Contents({}, {}, writer="9.0"))
    with pytest.raises(bg.DataError, match=r"from bayesgarch 9\.0.*Upgrade"):
        bg.load(path)


def test_a_rewritten_file(path):
    with xr.open_datatree(path) as tree:
        tree.to_netcdf(path.with_name("copy.nc"), engine="h5netcdf")
    with pytest.raises(bg.DataError, match="another program"):
        bg.load(path.with_name("copy.nc"))


def test_a_missing_part(edited):
    with pytest.raises(bg.DataError, match="it lacks 'origin'"):
        bg.load(edited(forecast(), lambda facts, groups: facts.pop("origin")))


def test_wrong_paths(tmp_path):
    for absent in (tmp_path, tmp_path / "no" / "fit.nc"):
        with pytest.raises(bg.DataError, match="Cannot read"):
            bg.load(absent)
    with pytest.raises(bg.DataError, match="is a folder"):
        forecast().save(tmp_path)
    with pytest.raises(bg.DataError, match="Check that its folder exists"):
        forecast().save(tmp_path / "no" / "fit.nc")
    with pytest.raises(bg.DataError, match="Give a path"):
        forecast().save(None)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("cause", "raised"),
    [(OSError(errno.ENOSPC, "No space"), bg.DataError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(path, monkeypatch, cause, raised):
    old = path.read_bytes()

    def fail(descriptor):
        # A crash at this point would find the old file too.
        assert path.read_bytes() == old
        raise cause

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised):
        forecast(2).save(path)
    assert path.read_bytes() == old
    assert list(path.parent.iterdir()) == [path]


def test_saving_over_a_file_keeps_its_links_and_permissions(path):
    link, first = path.with_name("링크.nc"), bg.load(path)
    link.symlink_to(path)
    path.chmod(0o600)
    forecast(2).save(str(link))
    assert link.is_symlink()
    assert (bg.load(path).seed, path.stat().st_mode & 0o777) == (2, 0o600)
    xr.testing.assert_identical(first.returns, forecast().returns)
