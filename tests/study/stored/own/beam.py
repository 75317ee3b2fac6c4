import jax.numpy as jnp
import steel

import jaxmoo as jm


class Beam:
    def __init__(self):
        self.load = 2.0

    def __call__(self, x):
        return {"mass": steel.DENSITY * x[0], "sag": self.load * jnp.exp(-x[0]) + x[1]}


def simulate(x):
    return x["width"] * x["gauge"], x["ribs"] + 1 / x["width"] + len(x["grade"])


compiled = jm.Problem(Beam(), [0, 0], [1, 1], inequalities=lambda x: x[1] - 0.9)
variables = {
    "width": jm.Real(0.1, 0.7, log=True),
    "ribs": jm.Integer(0, 4),
    "gauge": jm.Choice([0.5, 1, 2]),
    "grade": jm.Choice(["a", "bb"]),
}
simulated = jm.host_problem(simulate, variables=variables, timeout=60, maximise=[1])
