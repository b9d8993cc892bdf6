"""The vector layer and the compile cache: all that touches LLVM or numba's internals."""
