"""The vector transport schemes and shallow-water model of Bendall and Wimmer (2023)."""
