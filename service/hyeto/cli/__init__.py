"""The command line. Commands import their stage only when they run, so that --help stays quick."""
