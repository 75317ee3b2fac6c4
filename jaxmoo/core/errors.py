"""The error for a user's mistake. It stands alone, so that catching it imports no JAX."""


class InputError(ValueError):
    """A mistake in what was passed to jaxmoo. The message says what to change."""
