"""Each kind of product draws all its records, under labels that name them."""

import pytest

import grail


@pytest.mark.parametrize(
    ("name", "points", "label"),
    [
        ("sister/messenger/odf07155.dat", 2228, "two-way Doppler, X (Hz)"),
        ("sister/tdm/TDMExample8.txt", 21, "ANGLE_1"),
        ("sister/gracefo/USO1B_2023-06-01_C_04.txt", 2 * 2, "USO frequency (Hz)"),
        ("sister/gracefo/GNI1B_2023-06-01_C_04.txt", 6 * 100, "velocity (m/s)"),
        ("sister/gracefo/TIM1B_2023-06-01_C_04.txt", 6 * 100, "column 1"),
        ("grail/media/grxlugf2012_092_2012_122_excerpt.tro", 18, "wet, leading term (m)"),
    ],
)
def test_plots(data, name, points, label):
    panels = grail.read(data / name).plot().axes
    dots = sum(len(line.get_xdata()) for panel in panels for line in panel.lines)
    bars = sum(len(group.get_segments()) for panel in panels for group in panel.collections)
    assert dots + bars == points
    assert label in [" ".join(panel.get_ylabel().split()) for panel in panels]
