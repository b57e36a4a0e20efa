"""A day of both spacecraft's telemetry to Level 1A, beside numpy.loadtxt on the two KBR1A files."""

import multiprocessing
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from timing import peak_memory_gb, race

from grail.products import Folder, Product
from grail.products.telemetry import decode_telemetry, encode_telemetry

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from products import instrument

DAY = 86_400
NUMERIC_COLUMNS = (0, 1, 3, 4, 5, 6, 7, 8)


def generate(folder: Path, days: int) -> float:
    """Write Level 0, and return the CPU seconds that encoding took."""
    spent = 0.0
    for letter in "AB":
        for day in range(days):
            start = instrument.MIDNIGHT + np.timedelta64(day * DAY - 20, "s")
            products, _ = instrument.record(start, DAY - 10, letter)
            boots = instrument.bias_times(instrument.MIDNIGHT, letter=letter)
            del products["TCP1A"]  # on UTC, so that its first packet is of the day before
            began = time.process_time()
            for link in encode_telemetry(products.values(), boots).values():
                link.write(folder)
            spent += time.process_time() - began
        boots.write(folder)
    return spent


def decode(path: Path) -> list[Product]:
    """Decode every day; return each spacecraft's last KBR1A."""
    folder, phases = Folder(path), {}
    for letter in "AB":
        for day in decode_telemetry(folder.telemetry(letter), folder.files("LTB00", letter)):
            phases[letter] = day.products["KBR1A"]
    return list(phases.values())


def convert(path: Path, output: Path) -> tuple[float, float]:
    """Decode and write every product; return the CPU seconds taken and the peak memory."""
    folder, began = Folder(path), time.process_time()
    for letter in "AB":
        for day in decode_telemetry(folder.telemetry(letter), folder.files("LTB00", letter)):
            for name, product in day.products.items():
                product.write(output / f"{name}_{letter}.asc")
    return time.process_time() - began, peak_memory_gb()


def parse(files: list[Path]) -> None:
    """Only parse the numbers of KBR1A files."""
    for file in files:
        with file.open() as lines:
            header = next(n for n, line in enumerate(lines, 1) if line.startswith("END OF HEADER"))
        np.loadtxt(file, skiprows=header, usecols=NUMERIC_COLUMNS)


def main() -> None:
    """Time one day, and then as many days as the argument says; ten by default."""
    many = int(sys.argv[1]) if sys.argv[1:] else 10
    # Fresh processes keep the generator's memory out of the measurement.
    fresh = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as scratch, fresh:
        output = Path(scratch)
        for days in sorted({1, many}):
            folder = output / f"{days}_days"
            encoding = fresh.submit(generate, folder, days).result()
            seconds, memory = fresh.submit(convert, folder, output).result()
            print(f"{days} d: encode {encoding:.2f} s; to Level 1A files {seconds:.2f} s, ", end="")
            print(f"{memory:.2f} GB")
        phases = decode(output / "1_days")
        files = [product.write(output) for product in phases]
        best = race(
            2,
            loadtxt=lambda: parse(files),
            decode=lambda: decode(output / "1_days"),
            write=lambda: [product.write(output) for product in phases],
        )
    for name, seconds in best.items():
        print(f"{name:8} {seconds:5.2f} s  {seconds / best['loadtxt']:4.1f} x loadtxt")


if __name__ == "__main__":
    main()
