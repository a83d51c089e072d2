import argparse
from importlib import import_module

#: Each is a module with a `report` that prints its tables.
SECTIONS = ("fitting", "lam", "threads", "latency", "memory", "cluster", "widget")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description="Measure lambda-em.")
    parser.add_argument(
        "sections", nargs="*", help=f"some of {', '.join(SECTIONS)}; all by default"
    )
    sections = parser.parse_args().sections or SECTIONS
    if unknown := [name for name in sections if name not in SECTIONS]:
        parser.error(f"There is no section {unknown[0]!r}. Choose from {', '.join(SECTIONS)}.")
    for name in (*sections, "machine"):
        import_module(f"benchmarks.{name}").report()


if __name__ == "__main__":  # Dask's worker processes import this module too.
    main()
