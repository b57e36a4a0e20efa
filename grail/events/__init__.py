"""Events along an orbit: apsides, nodes, eclipses, occultations, terrain and impact."""
