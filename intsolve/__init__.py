"""Find every solution of a nonlinear system, and prove it."""
