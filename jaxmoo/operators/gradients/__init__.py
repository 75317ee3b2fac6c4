"""Steps that use the derivatives of a problem."""
