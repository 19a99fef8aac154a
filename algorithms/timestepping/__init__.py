"""Time schemes that know no equations."""
