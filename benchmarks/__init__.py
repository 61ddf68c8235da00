"""Every figure in docs/benchmarks.md. Run `make bench`, or `make bench ONLY="measure networks"`."""
