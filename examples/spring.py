"""A constrained design with mixed variables: a light coil spring that stores much energy.

Also try `jaxmoo run nsga2 examples/spring.py:problem`.
"""

import jax.numpy as jnp

import jaxmoo as jm

# Round figures for a shear modulus and an allowed shear stress in MPa, and a density in g/mm³.
MATERIALS = {
    "music wire": (79_000, 900, 7.85e-3),
    "stainless": (69_000, 650, 7.9e-3),
    "titanium": (41_000, 600, 4.8e-3),
}


def spring(x: dict) -> jm.Values:
    modulus, allowed, density = jnp.array(list(MATERIALS.values()))[x["material"]]
    wire, diameter, load, coils = x["wire"], x["diameter"], x["load"], x["coils"].astype(float)
    index = diameter / wire
    wahl = (4 * index - 1) / (4 * index - 4) + 0.615 / index
    stress = wahl * 8 * load * diameter / (jnp.pi * wire**3)
    travel = 8 * load * diameter**3 * coils / (modulus * wire**4)
    free_length = 1.15 * travel + (coils + 2) * wire
    mass = density * jnp.pi**2 / 4 * wire**2 * diameter * (coils + 2)
    return jm.Values(
        objectives={"grams": mass, "joules": load * travel / 2000},
        inequalities=[stress / allowed - 1, 4 - index, free_length / (4 * diameter) - 1],
    )


problem = jm.Problem(
    spring,
    variables={
        "material": jm.Choice(list(MATERIALS)),  # the function gets its index
        "wire": jm.Choice([1, 1.25, 1.6, 2, 2.5, 3.2, 4]),  # mm
        "diameter": jm.Real(8, 40),  # mm
        "coils": jm.Integer(3, 20),
        "load": jm.Real(10, 2000, log=True),  # N
    },
    maximise="joules",
)

if __name__ == "__main__":
    result = jm.minimize(problem, "nsga2", max_evals=20_000, patience=3000)
    designs = result.to_frame()[["material", "wire", "diameter", "coils", "grams", "joules"]]
    print(designs.iloc[jm.choose.spread(result, 5)].sort_values("grams"))
    chosen = designs.iloc[int(jm.choose.nearest(result, {"joules": 5}))]
    print(f"For 5 J: {chosen.grams:.1f} g of {chosen.material}")
