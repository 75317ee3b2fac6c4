"""The plots behind `jaxmoo.plot`."""
