"""Outlines in the meridian plane, and the bodies and regions that they bound."""
