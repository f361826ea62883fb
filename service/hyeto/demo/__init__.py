"""A simulated basin for a first look."""
