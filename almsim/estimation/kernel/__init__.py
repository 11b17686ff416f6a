"""The likelihood and its derivatives, computed for many parameter vectors at once with SIMD instructions."""
