import numpy as np
import xarray as xr

from grail import Product
from grail.core.time import time_coordinate
from grail.mission.folder.store import ProductStore
from grail.mission.folder.window import Window
from grail.products import Folder


def test_a_window_may_end_in_the_margin_that_two_daily_files_share(tmp_path):
    """They share 23:55 to 00:05, where their solutions differ by 0.1 ns."""
    times = np.datetime64("2012-09-20T21:00", "ns") + np.arange(2160) * np.timedelta64(10, "s")
    for day, rows, offset in ((20, slice(0, 1110), 0.0), (21, slice(1050, None), 1e-10)):
        values = np.full(len(times[rows]), 47.0 + offset)
        columns = {"offset": ("time", values), "drift": ("time", 0 * values)}
        data = xr.Dataset(columns, {"time": time_coordinate(times[rows], "LGRS")})
        Product.from_data("CLK1B", data, "A").write(tmp_path / f"clk1b_2012_09_{day}_a_04.asc")
    store = ProductStore(Folder(tmp_path), tmp_path / "unused")
    clock = store.require("CLK1B", "A", Window(times[720], times[1080]))
    np.testing.assert_array_equal(clock.data.time, times[720:1080])
