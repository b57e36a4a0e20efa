"""A Ka-band case in closed form and extended precision, which shares no code with grail.

Two spacecraft fly one circle while the angle between them swings, and the Moon moves uniformly
through the barycentric frame. Times are seconds of TDB from `START`.
"""

import numpy as np

Wide = np.longdouble
EXTENDED = np.finfo(Wide).eps < 1e-18

START = 387_288_000  # 2012-04-10 00:00 TDB, in seconds past J2000
C = 299_792_458
RADIUS, MEAN_MOTION = 1_793_000, 9.2e-4
MOON_VELOCITY = np.array([21_000.0, -19_000.0, 8_000.0])
CARRIER = {"A": 32_702_976_000, "B": 32_703_646_032}
#: TDB minus the tag is WHOLE_OFFSET + OFFSET + DRIFT x (tag + WHOLE_OFFSET).
WHOLE_OFFSET, OFFSET, DRIFT = 67, {"A": 0.1768, "B": 0.1459}, {"A": -1.06e-8, "B": 4.1e-9}
#: Amplitude (rad) and frequency (Hz) of the swings of the angle between the spacecraft.
SWINGS = ((5e-4, 1.46e-4), (2e-5, 1.1e-3), (1e-8, 0.011), (2e-10, 0.047))
PARTNER = {"A": "B", "B": "A"}


def tones(t, terms, derivative=0):
    """A derivative of a sum of sines. None exceeds a kilometre, so doubles are enough."""
    t, total = t.astype(float), np.zeros(len(t), Wide)
    for amplitude, frequency in terms:
        omega = 2 * np.pi * frequency
        wave = np.cos(omega * t) if derivative == 1 else np.sin(omega * t)
        total += amplitude * omega**derivative * (-wave if derivative == 2 else wave)
    return total


def angle(letter, t):
    along = Wide(MEAN_MOTION) * t
    return along if letter == "A" else along + 0.07 + tones(t, SWINGS)


def state(letter, t):
    """Moon-centred position and velocity."""
    theta = angle(letter, t)
    rate = MEAN_MOTION + (letter == "B") * tones(t, SWINGS, 1)
    cos, sin, zero = np.cos(theta), np.sin(theta), np.zeros_like(t)
    return RADIUS * np.c_[cos, zero, sin], RADIUS * rate[:, None] * np.c_[-sin, zero, cos]


def truth(seconds):
    """The distance between the mass centres, its rate and its acceleration, as columns."""
    t = np.asarray(seconds, Wide)
    half = (0.07 + tones(t, SWINGS)) / 2
    rate, acceleration = tones(t, SWINGS, 1) / 2, tones(t, SWINGS, 2) / 2
    cos, sin = np.cos(half), np.sin(half)
    return 2 * RADIUS * np.c_[sin, cos * rate, cos * acceleration - sin * rate**2].astype(float)


def light_time(receiver, t):
    """For reception at t. Over a millisecond, a second-order series follows the transmitter."""
    source, velocity = state(PARTNER[receiver], t)
    separation = state(receiver, t)[0] - source
    bend = 0.5 * (velocity**2).sum(axis=1, keepdims=True) * source / RADIUS**2
    tau = np.zeros((len(t), 1), Wide)
    for _ in range(5):
        path = separation + tau * (velocity + MOON_VELOCITY + tau * bend)
        tau = np.sqrt((path**2).sum(axis=1, keepdims=True)) / C
    return tau[:, 0]


def antenna(letter, t, derivative=0):
    """How far the phase centre reaches toward the partner."""
    wobble = [(3e-5, 0.004 if letter == "A" else 0.013)]
    return (derivative == 0) + tones(t, wobble, derivative)


def phase(letter, reading, wander):
    """Local minus received cycles, at `reading` = tag + WHOLE_OFFSET."""
    other = PARTNER[letter]
    own_offset, own_drift = Wide(OFFSET[letter]), Wide(DRIFT[letter])
    t = reading + own_offset + own_drift * reading
    t += tones(t, wander)
    shaking = tones(t, [(5e-5, 0.45), (5e-5, 1.03)])  # the filter must stop these
    delay = light_time(letter, t) + (shaking - antenna("A", t) - antenna("B", t)) / C
    # The transmitter's reading minus the receiver's, formed from small terms only.
    lead = own_offset - OFFSET[other] + (own_drift - DRIFT[other]) * reading - delay
    lead += tones(t, wander, 1) * delay
    lead /= 1 + Wide(DRIFT[other])
    return (CARRIER[letter] - CARRIER[other]) * reading - CARRIER[other] * lead


def write_case(folder, duration, gaps=(), wander=()):
    """Write both spacecraft's KBR1A, CLK1B, USO1B, PLT1A and PCI1A for `duration` seconds.

    Each of `gaps` is (letter, start, end, cycles that the phase jumps by). `wander` is tones, in
    seconds, that both clocks' offsets share, as they do relativity's.
    """
    for letter in "AB":
        tenths = np.arange(10 * duration)
        reading = (tenths + Wide(0.5)) / 10
        cycles, keep = phase(letter, reading, wander), np.ones(len(tenths), bool)
        for _, start, end, jump in (gap for gap in gaps if gap[0] == letter):
            keep &= (reading < start) | (reading > end)
            cycles[reading > end] += jump
        tags = START - WHOLE_OFFSET + tenths // 10, 50_000 + tenths % 10 * 100_000
        columns = [column[keep] for column in (*tags, np.fmod(cycles, 10**8))]
        _write(folder, "KBR1A", letter, "%d %d {} 50 9 1010000000000000 {} %.8f 735", columns)

        t = np.arange(-100, duration + 101).astype(Wide)
        offset = WHOLE_OFFSET + Wide(OFFSET[letter]) + Wide(DRIFT[letter]) * t
        offset += tones(t + OFFSET[letter], wander)
        columns = [(START - WHOLE_OFFSET + t)[::10], offset[::10]]
        _write(folder, "CLK1B", letter, f"%d {{}} 1 %r 1e-10 {DRIFT[letter]} 1e-13 {{}}", columns)
        carrier = CARRIER[letter] * (1 - tones(t[::10], wander, 1)) / (1 + Wide(DRIFT[letter]))
        columns = [START + t[::10], carrier / 6768, carrier]
        _write(folder, "USO1B", letter, "%d {} 1 %r 0.0 %r {}", columns)
        columns = [START + t, -light_time(letter, t), *np.hstack(state(letter, t)).T]
        _write(folder, "PLT1A", letter, f"%d {{}} {PARTNER[letter]}{' %r' * 7} {{}}", columns)
        columns = [START + t[::2], *(antenna(letter, t[::2], n) for n in range(3))]
        _write(folder, "PCI1A", letter, "%d {} %r %r %r {}", columns)
    return folder


def _write(folder, product, letter, record, columns):
    header = {
        "PRODUCER AGENCY": "NONE",
        "FILE FORMAT 0=BINARY 1=ASCII": 1,
        "NUMBER OF HEADER RECORDS": 6,
        "SATELLITE NAME": f"GRAIL {letter}",
        "TIME EPOCH": "2000-01-01 12:00:00",
        "FILENAME": f"{product}_2012-04-10_{letter}_04.asc",
    }
    line = record.format(letter, "00000000") + "\n"
    rows = zip(*(column.astype(float).tolist() for column in columns), strict=True)
    with (folder / f"{product}_2012_04_10_{letter}_04.asc".lower()).open("w") as file:
        file.writelines(f"{key:<30}: {value}\n" for key, value in header.items())
        file.write("END OF HEADER\n")
        file.writelines(line % row for row in rows)


def rms_errors(found, expected, segment):
    """The rms of range, rate and acceleration errors, after one range constant per segment."""
    error = found - expected
    for number in np.unique(segment):
        rows = segment == number
        error[rows, 0] -= error[rows, 0][0]
        error[rows, 0] -= error[rows, 0].mean()
    return np.sqrt((error**2).mean(axis=0))


def errors_of_file(path, clear_of=()):
    """`rms_errors` of a KBR1C, read as plain columns, without epochs near the `clear_of` times."""
    lines = path.read_text().partition("END OF HEADER\n")[2].splitlines()
    table = np.loadtxt(lines)
    segment = np.cumsum(np.diff(table[:, 0], prepend=table[0, 0]) > 60)
    t, found = table[:, 0] - START, table[:, 1:4] + table[:, 5:8] + table[:, 8:11]
    settled = (np.abs(t[:, None] - np.array(clear_of)) > 45).all(axis=1)
    return rms_errors(found[settled], truth(t[settled]), segment[settled])


#: The limits on those errors, in m, m/s and m/s².
LIMITS = np.array([2e-8, 2e-9, 2e-9])
#: The gaps of a whole day: a short one on A, and a long one with a new bias on B.
DAY_GAPS = (("A", 20_000, 20_008, 0), ("B", 50_000, 50_060, 1_234_567.891))
