"""Parse, call the public API, print. Commands import their feature late, so that --help stays quick."""
