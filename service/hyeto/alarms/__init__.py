"""Episodes, their events, and the state that a forecaster reads."""
