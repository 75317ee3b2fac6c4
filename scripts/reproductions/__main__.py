"""Reproduce the result tables in the docs. The seeds always count from 0."""

import argparse

from scripts.reproductions import (
    chmoea,
    choosing,
    gradients,
    lircmop,
    lshade44,
    moead,
    parity,
    real_world,
    zdt,
)

TABLES = (
    zdt.wfa4mc,
    zdt.as_printed,
    zdt.shifted,
    zdt.rivals,
    parity.nsga2,
    parity.spea2,
    parity.nsga3,
    parity.smpso,
    chmoea.chmoea,
    moead.amoead_de,
    moead.controls,
    moead.held_out,
    moead.waves,
    lshade44.cec2017,
    lshade44.cec2017_large,
    lshade44.engineering,
    lircmop.lircmop,
    lircmop.pps,
    real_world.cre_extents,
    choosing.choosing,
    gradients.gradients,
)

if __name__ == "__main__":
    tables = {table.__name__: table for table in TABLES}
    parser = argparse.ArgumentParser("scripts/reproduce", description=__doc__)
    parser.add_argument("--only", choices=tables, action="append", help="may be repeated")
    for name in parser.parse_args().only or tables:
        tables[name]()
