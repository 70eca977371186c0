"""The two engines. They run a plan and only add up counts, sums and time integrals."""
