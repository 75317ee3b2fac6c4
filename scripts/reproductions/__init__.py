import csv
from pathlib import Path


def published(name: str) -> list[dict[str, str]]:
    with open(Path(__file__).parents[1] / "published" / f"{name}.csv") as file:
        return list(csv.DictReader(file))
