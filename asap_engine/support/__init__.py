"""What all of the engine uses: errors, checks, array types, the thread pool and SIMD."""
