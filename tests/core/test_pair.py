"""Whatever is given for each spacecraft is sorted in one way."""

import pickle
from types import SimpleNamespace

import pytest

from grail import InputError, Pair, Spacecraft

OF_A, OF_B = SimpleNamespace(spacecraft="A"), SimpleNamespace(spacecraft="B")


@pytest.mark.parametrize(
    "given", [[OF_B, OF_A], {"Flow": OF_B, -177: OF_A}, {"x": OF_B, "y": OF_A}, iter([OF_A, OF_B])]
)
def test_things_go_by_their_own_spacecraft(given):
    assert list(Pair.of(given, "orbits").items()) == [("A", OF_A), ("B", OF_B)]


def test_bare_values_go_by_key_or_by_order():
    assert Pair.of({"Flow": 2, "Ebb": 1}, "masses") == Pair.of([1, 2], "masses") == {"A": 1, "B": 2}


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (OF_A, "orbits must be one of A and one of B, but are of A"),
        ([OF_A, OF_A], "spacecraft A comes more than once"),
        ({"A": OF_B, "B": OF_A}, "under the key 'A'"),
        ([1, 2], "must be SimpleNamespace objects, not 1"),
    ],
)
def test_what_is_no_pair(given, cause):
    with pytest.raises(InputError, match=cause):
        Pair.of(given, "orbits", SimpleNamespace)


def test_a_member_answers_to_its_spacecrafts_names():
    lead = Spacecraft.from_properties("Lead", -901).in_pair("A")
    pair = pickle.loads(pickle.dumps(Pair.of([Spacecraft.from_name("B"), lead], "spacecraft")))
    assert pair["lead"].name == pair[901].name == pair.partner("Flow").name == "Lead"
    with pytest.raises(KeyError, match="nothing of 'C'"):
        pair["C"]
