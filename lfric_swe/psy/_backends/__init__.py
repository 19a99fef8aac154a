"""Back ends, which run plans. `interface` says what one must do."""
