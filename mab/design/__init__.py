"""Where to simulate: the ellipsoid, points inside it, and points near the interval's ends."""
