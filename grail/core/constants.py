"""Physical constants, in SI units. Masses are compatible with TDB."""

SPEED_OF_LIGHT = 299_792_458.0
ASTRONOMICAL_UNIT = 149_597_870_700.0
DAY = 86_400.0
JULIAN_YEAR = 365.25 * DAY

#: Mean rates of TCB against TDB and against TCG (IAU 2006 B3; IERS Conventions 2010, table 1.1).
L_B = 1.550519768e-8
L_C = 1.48082686741e-8

#: Total solar irradiance at one astronomical unit, W/m² (IAU 2015 B3).
SOLAR_IRRADIANCE = 1361.0

SUN_RADIUS = 695_700e3
MOON_RADIUS = 1737.4e3
EARTH_RADIUS = 6_378_136.3

#: Unnormalised, from GGM02C's C20 = -4.8416938905481e-4.
EARTH_J2 = 4.8416938905481e-4 * 5**0.5

#: Gravitational parameters in m³/s², by SPICE name (DE431, from NAIF's gm_de431.tpc).
GM = {
    "SUN": 1.3271244004193938e20,
    "MERCURY BARYCENTER": 2.2031780000000021e13,
    "VENUS BARYCENTER": 3.2485859200000006e14,
    "EARTH": 3.9860043543609598e14,
    "MOON": 4.9028000661637961e12,
    "MARS BARYCENTER": 4.2828375214000022e13,
    "JUPITER BARYCENTER": 1.2671276480000021e17,
    "SATURN BARYCENTER": 3.7940585200000003e16,
    "URANUS BARYCENTER": 5.7945486000000080e15,
    "NEPTUNE BARYCENTER": 6.8365271005800236e15,
}

#: The J2000 pole of GRAIL-B's orbit on 2012-04-10, from our own fit to its Doppler. A polar plane
#: hardly precesses: held fixed, this one has the Sun 39° out of it on 2012-08-30, the day on which
#: the extended mission began, having waited for 40°.
ORBIT_POLE = (0.885443, 0.426302, 0.185087)

#: The reference radius of GRAIL's fields, in metres.
FIELD_RADIUS = 1738e3
#: Love numbers: GRGM1200A's k2, and k30 of Lemoine et al. (2013, JGR Planets 118, 1676).
K2, K3 = 0.024133, 0.00734
