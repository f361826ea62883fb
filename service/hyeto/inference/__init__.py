"""Models and calibrations in use, and what they issued."""
