"""Products through the encoder and the decoder, over good links and bad."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import xarray as xr
from products.instrument import MIDNIGHT, bias_times, product, record

import grail
from grail.core.errors import CoverageError, InputError
from grail.core.time import SECOND
from grail.products import Product
from grail.products.telemetry import OWN_PROFILE, decode_telemetry, encode_telemetry

START = MIDNIGHT - 3600 * SECOND
SMALL = replace(OWN_PROFILE, data_bytes=200)
HEADER, STAMPS = 84, 14
PHASES = {"ka_phase": (1e8, 1e-7), "s_phase": (1e10, 4e-6)}  # a double resolves 2e-6 at 1e10


def decode(files, boots, profile=OWN_PROFILE):
    days = list(decode_telemetry(files, boots, profile))
    names = {name for day in days for name in day.products}
    parts = {name: [d.products[name].data for d in days if name in d.products] for name in names}
    tables = {name: xr.concat(data, "time").sortby("time") for name, data in parts.items()}
    return tables, sum((Counter(day.damage) for day in days), Counter())


def send(products, boots, folder, profile=OWN_PROFILE):
    links = encode_telemetry(products, boots, profile)
    return [path for link in links.values() for path in link.write(folder)]


def assert_same(found, sent):
    for name, (modulus, tolerance) in PHASES.items():
        if name in sent:
            assert ((found[name] >= 0) & (found[name] < modulus)).all()
            error = found[name].values - sent[name].values % modulus
            assert np.abs(error - modulus * np.rint(error / modulus)).max() < tolerance
            found, sent = found.drop_vars(name), sent.drop_vars(name)
    xr.testing.assert_equal(found, sent)


def test_every_product_survives_wraps_a_reboot_and_midnight(tmp_path):
    products, boots = record(MIDNIGHT - 1000 * SECOND, 1500, reboot=700)
    files = send(products.values(), boots, tmp_path)
    assert [file.name for file in files[2:4]] == [f"s7300_2012_04_{d}_a_04.dat" for d in (10, 11)]
    found, damage = decode(files[::-1], boots)
    assert not damage
    for name, phase, first_after in (("KBR1A", "ka_phase", 7000), ("SBR1A", "s_phase", 700)):
        assert (np.diff(products[name].data[phase]) < 0).any()
        products[name].data.flags.values[first_after] = 0b10
    for name, sent in products.items():
        assert_same(found[name], sent.data)
    assert found["PPS1A"].pulse.values[69:71].tolist() == [5693, 53]


def test_flags_gaps_and_unannounced_jumps(tmp_path):
    random = np.random.default_rng(5)
    seconds = np.sort(random.choice(3000, 2900, replace=False)) / 10 + 0.05
    jumps = np.cumsum(random.uniform(-1e6, 1e6, 2900) * (random.random(2900) < 0.003))
    flags = random.choice([0, 1, 2, 8, 16, 128], 2900, p=[0.95, *[0.01] * 5])
    sent = product("KBR1A", START, seconds, ka_phase=jumps - 670_032 * seconds, flags=flags)
    boots = bias_times(START)
    found = decode(send([sent], boots, tmp_path), boots)[0]["KBR1A"]
    assert found.ka_snr.isnull().all()
    assert_same(found.drop_vars("ka_snr"), sent.data)


def test_a_simulator_chooses_the_stamps():
    products, boots = record(START, 20)

    def stamps(times):
        return times + 25 * SECOND, np.full(len(times), 2.0)

    chosen = [products["KBR1A"], products["PPS1A"]]
    sfdus = encode_telemetry(chosen, boots, SMALL, stamps=stamps)["S7300"].sfdus
    # The first pulse keeps its own; the next SFDU is ready with the sample at 9.9 s.
    seconds = [int.from_bytes(sfdu[HEADER : HEADER + 4]) - 387_370_800 for sfdu in sfdus]
    assert seconds[:2] == [23, 34]
    assert sfdus[1][HEADER + 4 : HEADER + STAMPS] == bytes.fromhex("e666 00000000 40000000")


def test_a_file_may_end_at_any_sfdu(tmp_path):
    products, boots = record(START, 30)
    sfdus = encode_telemetry([products["KBR1A"]], boots, SMALL)["S7300"].sfdus
    files = [tmp_path / name for name in "abc"]
    for cut in range(len(sfdus)):
        for file, (a, b) in zip(files, pairwise([0, cut, cut + 1, None]), strict=True):
            file.write_bytes(b"".join(sfdus[a:b]))
        found, damage = decode(files, boots, SMALL)
        assert not damage
        assert_same(found["KBR1A"], products["KBR1A"].data)


def test_duplicates_disorder_and_loss_are_counted_once_over_days(tmp_path):
    products, boots = record(MIDNIGHT - 1000 * SECOND, 2000)
    link = encode_telemetry([products["KBR1A"]], boots, SMALL)["S7300"]
    first = int(np.argmax(link.days > link.days[0]))
    order = list(range(len(link.sfdus)))
    order[5:7] = 6, 5
    order.remove(first - 10)
    bad = link.take([*order, 30, first - 3, 8])
    bad.days[-3:] = bad.days[-4]  # repeated in the next day's file
    bad.days[first - 4] = bad.days[-1]  # late for its own
    bad.sfdus.insert(0, link.sfdus[2][:-5] + b"spoil")  # a good copy follows
    bad.days = np.r_[bad.days[:1], bad.days]
    found, damage = decode(bad.write(tmp_path), boots, SMALL)
    lost = 20_000 - found["KBR1A"].sizes["time"]
    assert lost in (100, 200)
    assert damage == {
        "duplicate_sfdus": 4, "out_of_order_sfdus": 2, "missing_sfdus": 1, "broken_packets": 1
    }  # fmt: skip
    assert_same(found["KBR1A"], products["KBR1A"].data.sel(time=found["KBR1A"].time))


def test_a_boot_that_ltb00_lacks_is_counted(tmp_path):
    products, boots = record(START, 100, reboot=20)
    found, damage = decode(send([products["KBR1A"]], boots, tmp_path), bias_times(START))
    assert (found["KBR1A"].sizes["time"], damage) == (200, {"no_bias_time": 3})


@pytest.mark.parametrize(
    ("sent", "cause"),
    [
        (product("KBR1A", START, [0], ka_phase=np.nan), "needs a finite ka_phase"),
        (product("KBR1A", START, [0, 0], ka_phase=1.0), "times must increase"),
        (product("KBR1A", START, [0], ka_phase=1.0, ka_snr=1e6), "snr of KBR1A cannot be sent"),
        (product("KBR1A", START, [0], ka_phase=1.0, prn=3), "PRN 3"),
        (product("KBR1A", START, [0], letter="B", ka_phase=1.0), "is of B, the LTB00 of A"),
        (product("KBR1A", START, [-6000], ka_phase=1.0), "before the first boot"),
        (product("PPS1A", START, [0.5], btc_offset=20.0, rtc=1.0), "whole seconds"),
        (product("PPS1A", START, [0], btc_offset=9e3, rtc=1.0), "not the time of its boot"),
        (bias_times(START), "expected a KBR1A or"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_sent_is_named(sent, cause):
    with pytest.raises((InputError, CoverageError), match=cause):
        encode_telemetry([sent], bias_times(START))


def test_our_layouts_need_their_mark_and_version(tmp_path):
    path = bias_times(START).write(tmp_path)
    text = path.read_text()
    path.write_text(re.sub("RECORD LAYOUT.*\n", "", text))
    assert Product.from_file(path).layout is None
    path.write_text("LGRS time bias\nSCET BIAS\n" + text.partition("END OF HEADER\n")[2])
    bare = Product.from_file(path).data
    assert (bare.attrs["header"], bare.column_3) == ("LGRS time bias\nSCET BIAS\n", 7)
    path.write_text(re.sub("(LAYOUT VERSION *): 1", r"\1: 2", text))
    with pytest.raises(ValueError, match="version is 2"):
        Product.from_file(path)


@pytest.mark.parametrize("name", ["S7200", "S7300", "TCP00"])
def test_a_file_decodes_by_its_own_method_even_when_saved(tmp_path, name):
    products, boots = record(START, 120)
    (path,) = encode_telemetry(products.values(), boots)[name].write(tmp_path)
    decoded = grail.read(grail.read(path).save(tmp_path / "saved.nc")).decode(boots)
    assert decoded.products
    assert (decoded.damage, decoded.notes) == ({}, [])
    for product_name, found in decoded.products.items():
        assert_same(found.data, products[product_name].data)


def test_a_large_loss_is_noted_with_its_cause(tmp_path):
    products, boots = record(START, 2000, reboot=1000)
    science = encode_telemetry([products["KBR1A"]], boots)["S7300"]
    first_boot = Product(boots.data.isel(time=[0]))
    (day,) = decode_telemetry(science.write(tmp_path), first_boot)
    (note,) = day.products["KBR1A"].notes
    assert (note.code, note.serious, day.notes) == ("no_bias_time", True, [note])
    assert "95 of the 195 packets" in note

    thinned = science.take(n for n in range(len(science.sfdus)) if not 10 <= n < 15)
    (day,) = decode_telemetry(thinned.write(tmp_path), boots)
    assert [(note.code, note.serious) for note in day.notes] == [("missing_sfdus", False)]
