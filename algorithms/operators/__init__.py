"""The geometry, mass matrices and vorticity that the schemes on quadrilaterals share."""
