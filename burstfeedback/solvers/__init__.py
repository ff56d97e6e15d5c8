"""The generator, steady states, time evolution and the choice of truncation."""
