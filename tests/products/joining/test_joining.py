"""Files that agree are joined, and files that contradict each other are refused."""

from itertools import permutations

import numpy as np
import pytest
import xarray as xr

import grail
from grail.core.errors import InputError
from grail.core.time import SECOND, time_coordinate
from grail.products import Product

MIDNIGHT = np.datetime64("2012-04-10", "ns")
DAY = 86_400


def product(name, seconds, scale="TDB", **columns):
    variables = {
        key: value if isinstance(value, tuple) else ("time", np.broadcast_to(value, len(seconds)))
        for key, value in columns.items()
    }
    times = time_coordinate(MIDNIGHT + np.asarray(seconds) * SECOND, scale)
    return Product.from_data(name, xr.Dataset(variables, {"time": times}), "A")


def clock(first, last, shift=0.0, step=100, **columns):
    seconds = np.arange(first, last + 1, step)
    offset = 45 + 1e-8 * seconds + 1e-7 * np.sin(seconds / 1080) + shift
    return product("CLK1B", seconds, "LGRS", offset=offset, drift=1e-8, **columns)


def refusal(*parts):
    """The one message with which every order of the parts is refused."""
    messages = set()
    for order in permutations(parts):
        with pytest.raises(InputError, match="contradict each other") as caught:
            Product.join(order)
        messages.add(str(caught.value))
    (message,) = messages
    return message


def joined(*parts):
    """The one dataset to which every order of the parts is joined."""
    first, *others = (Product.join(order) for order in permutations(parts))
    for other in others:
        xr.testing.assert_equal(other.data, first.data)
    return first


@pytest.mark.parametrize(
    ("other", "size"),
    [
        (clock(0, DAY, 1e-9), "1e-09 s"),
        (clock(20_000, 30_000, 1e-3), "0.001 s"),
        (clock(DAY // 2, 3 * DAY // 2, 2e-8), "2e-08 s"),
        (clock(50, DAY, 1e-8), "1e-08 s"),
        (clock(DAY - 300, 2 * DAY, 1e-3), "0.001 s"),
    ],
    ids=["same span", "inside", "half", "interleaved", "a gross margin"],
)
def test_two_clocks_of_one_span_contradict_each_other(other, size):
    assert f"first by {size}" in refusal(clock(0, DAY), other)


def test_the_message_names_both_files_and_the_time(tmp_path):
    files = [clock(0, DAY, shift).write(tmp_path / f"{shift}.asc") for shift in (0, 1)]
    message = refusal(*files, clock(DAY, 2 * DAY))
    assert message.startswith("0.asc and 1.asc contradict each other: their offset differs in 865")
    assert "2012-04-10 00:00:00 LGRS" in message


@pytest.mark.parametrize(
    ("other", "superseded"),
    [
        (clock(DAY - 300, 2 * DAY, 1e-8), 4),
        (clock(DAY - 300, 2 * DAY, 1e-5, offset_error=1e-5), 4),
        (clock(DAY, 2 * DAY, 0.4, flags=2), 1),
        (clock(0, DAY), 0),
        (clock(50, DAY), 0),
    ],
    ids=["a close margin", "within its errors", "a new solution", "a copy", "the same curve"],
)
def test_harmless_overlaps_join(other, superseded):
    whole = joined(clock(0, DAY), other).data
    assert whole.indexes["time"].is_unique
    assert whole.attrs["superseded"] == superseded


def test_a_file_may_fill_the_gap_of_another():
    gapped = Product.join([clock(0, 20_000), clock(40_000, DAY)])
    assert joined(gapped, clock(20_050, 39_950, 1e-3)).data.sizes["time"] == 866


def test_short_histories_are_compared_between_their_records():
    day = product("MAS1B", [0, DAY], mass=[220.0, 219.0])
    assert joined(day, product("MAS1B", [100, 5000], mass=[220.0, 219.5])).data.sizes["time"] == 4
    assert "first by 7 kg" in refusal(day, product("MAS1B", [100, 5000], mass=212.0))


def test_a_later_release_replaces_the_earlier(tmp_path):
    old = clock(0, DAY + 300, 1e-3).write(tmp_path / "clk1b_2012_04_10_a_03.asc")
    new = clock(0, DAY).write(tmp_path / "CLK1B_2012-04-10_A_04.asc")
    result = joined(old, new)
    np.testing.assert_array_equal(result.data.offset, clock(0, DAY).data.offset)
    assert [note.code for note in result.notes] == ["older_version"]


def test_a_quaternions_sign_and_a_ranges_bias_are_no_contradiction():
    turn = np.tile([0.5, 0.5, -0.5, 0.5], (3, 1))
    attitudes = [
        product("SCA1B", [0, 1, 2], quaternion=(("time", "wxyz"), values))
        for values in (turn, -turn, turn * [1, -1, -1, -1])
    ]
    assert Product.join(attitudes[:2]).data.sizes["time"] == 3
    assert "quaternion" in refusal(attitudes[0], attitudes[2])

    def ranges(bias, rate):
        return product("KBR1C", [0, 5], range=bias, range_rate=rate, range_acceleration=0.0)

    assert Product.join([ranges(1e5, 0.1), ranges(2e5, 0.1)]).data.sizes["time"] == 2
    assert "range_rate" in refusal(ranges(1e5, 0.1), ranges(1e5, 0.1 + 1e-7))


def changed(product, name, rows, by):
    values = product.data[name].values.copy()
    values[rows] += by
    return Product(product.data.assign({name: product.data[name].copy(data=values)}))


def test_flight_odfs_overlap_harmlessly_until_one_is_changed(data):
    first, second = map(grail.read, sorted((data / "grail/odf").glob("*_10[01]_*")))
    assert second.start < first.end  # but at another station
    part = second.select(end="2012-04-10 08:00")
    both = joined(first, second, part).data
    assert both.sizes["time"] == 64_301 + 33_070
    assert (both.attrs["duplicates"], both.attrs["superseded"]) == (part.data.sizes["time"], 0)

    assert "observable differs in 1 record, first by 0.01" in refusal(
        second, changed(second, "observable", 20_000, 0.01)
    )
    assert "ramp_frequency" in refusal(second, changed(second, "ramp_frequency", slice(None), 1.0))


@pytest.mark.parametrize(
    ("path", "name"),
    [
        ("sister/tdm/TDMExample2.txt", "value"),
        ("grail/media/grxlugf2012_092_2012_122_excerpt.tro", "coefficients"),
        ("grail/level1/mas00_2012_04_06_a_04.asc", "mass"),
        ("grail/level1/vgs1b_2012_04_10_a_04.asc", "length"),
    ],
)
def test_other_products_contradict_each_other_too(data, path, name):
    original = grail.read(data / path)
    assert joined(original, original).data.sizes["time"] == original.data.sizes["time"]
    assert name in refusal(original, changed(original, name, -1, 0.5))


def test_two_excerpts_of_the_same_cards_join(data):
    cards = [next((data / "grail" / folder).glob("*.tro")) for folder in ("media", "troposphere")]
    assert joined(*cards).data.sizes["time"] == 136
