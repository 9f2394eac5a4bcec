"""What a scalar coordinate stands for, which decides how it is started and how its mass is estimated."""

from enum import Enum

from nestmap.aliases import moved_from


class SiteRole(Enum):
    LOCATION = "location"
    """An intercept or a slope. These are correlated, and share a dense block of the mass matrix."""
    SCALE = "scale"
    """A standard deviation whose sign is arbitrary."""
    RADIUS = "radius"
    ANGLE = "angle"
    """Two standard deviations in polar form. Each quadrant mirrors the others."""
    OTHER = "other"


__getattr__ = moved_from(__name__)
