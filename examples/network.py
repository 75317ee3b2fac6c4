"""A small network that trades accuracy against size. Its weights are a pytree of variables."""

import jax
import jax.numpy as jnp

import jaxmoo as jm

HIDDEN = 8
POINTS = jax.random.uniform(jax.random.key(0), (200, 2), minval=-1, maxval=1)
INSIDE = (POINTS**2).sum(1) < 0.6  # the class to learn: a disc


def logits(net: dict) -> jax.Array:
    hidden = jnp.tanh(POINTS @ net["hidden"]["weights"] + net["hidden"]["bias"])
    return jnp.where(net["used"], hidden, 0) @ net["output"]["weights"] + net["output"]["bias"]


def loss_and_size(net: dict) -> dict:
    loss = jax.nn.softplus(jnp.where(INSIDE, -1, 1) * logits(net)).mean()
    return {"loss": loss, "units": net["used"].sum()}


problem = jm.Problem(
    loss_and_size,
    variables={
        "hidden": {"weights": jm.Real(-4, 4, (2, HIDDEN)), "bias": jm.Real(-4, 4, HIDDEN)},
        "output": {"weights": jm.Real(-8, 8, HIDDEN), "bias": jm.Real(-16, 16)},
        "used": jm.Binary(HIDDEN),
    },
)

if __name__ == "__main__":
    # Train the whole network from small weights.
    start = problem.decode(0.5 * jax.random.normal(jax.random.key(1), (problem.n_var,)))
    first = jm.minimize(problem, "nsga2", 1, initial=start | {"used": jnp.ones(HIDDEN, bool)})
    trained = jm.refine(problem, first, steps=300)
    # Then evolution drops units, while gradient steps train those that are left.
    result = jm.minimize(problem, jm.NSGA2(gradient_steps=20), 100_000, initial=trained)
    nets = result.points().variables
    accuracies = ((jax.vmap(logits)(nets) > 0) == INSIDE).mean(1)
    for used, accuracy in zip(nets["used"], accuracies, strict=True):
        print(f"{used.sum()} units: {accuracy:.0%} right")
