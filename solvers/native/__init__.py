"""What the compiled kernels stand on: their store, SIMD registers, threads and BLAS."""
