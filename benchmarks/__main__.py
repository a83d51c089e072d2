import argparse
from importlib import import_module

#: Each is a module with a `report` that prints its tables. The cluster comes last: Dask leaves
#: MALLOC_TRIM_THRESHOLD_ in the environment, which would slow a kernel started after it.
SECTIONS = (
    "fitting",
    "optima",
    "misfit",
    "selection",
    "convergence",
    "missing",
    "models",
    "lam",
    "threads",
    "latency",
    "memory",
    "widget",
    "cluster",
)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description="Measure lambda-em.")
    parser.add_argument(
        "sections", nargs="*", help=f"some of {', '.join(SECTIONS)}; all by default"
    )
    sections = parser.parse_args().sections or SECTIONS
    if unknown := [name for name in sections if name not in SECTIONS]:
        parser.error(f"There is no section {unknown[0]!r}. Choose from {', '.join(SECTIONS)}.")
    for name in (*sorted(sections, key=SECTIONS.index), "machine"):
        import_module(f"benchmarks.{name}").report()


if __name__ == "__main__":  # Dask's worker processes import this module too.
    main()
