"""Speed, memory and reliability, measured beside other tools. Run `python -m benchmarks`."""
