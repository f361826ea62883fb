"""From a hazard's chance to its level, and the calibration of the thresholds between them."""
