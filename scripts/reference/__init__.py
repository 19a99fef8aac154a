"""The spectral reference solutions, and the programs that remake and check them."""
