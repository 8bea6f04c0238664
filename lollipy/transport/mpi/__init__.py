"""The MPI transport. Importing it loads no MPI library."""
