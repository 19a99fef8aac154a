"""The linear system that a semi-implicit step solves for wind and geopotential."""
