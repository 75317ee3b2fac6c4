"""Problems, the algorithm contract, dominance and masked arrays."""
