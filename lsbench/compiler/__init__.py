"""The numba machinery: compiling, caching and threading kernels."""
