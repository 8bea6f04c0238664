"""The built-in algorithms. Each uses the public API of lollipy and nothing else."""
