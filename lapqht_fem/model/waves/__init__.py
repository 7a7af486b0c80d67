"""The incident fields and the detectors of a scene, in open space or over a substrate."""
