"""The figures of docs/performance.md. Run `python -m benchmarks`, or name some sections."""
