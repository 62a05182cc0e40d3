"""The paper's own methods, as published. `placement.place` runs them by name."""
