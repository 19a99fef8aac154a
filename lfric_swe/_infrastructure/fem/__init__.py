"""Finite elements: function spaces, fields, quadrature and sampling."""
