"""Time schemes that know no equations, and the digital filter."""
