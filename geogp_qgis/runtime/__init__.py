"""The running job, its limits, and the threads, cluster and BLAS that it uses."""
