"""A model's tangent-linear model and adjoint, and the inner products that go with them."""
