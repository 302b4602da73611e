"""The part of the box in which the limits hold and readings do not fail."""
