"""Write machine code from Python, through llvmlite.

A kernel is a Python function that runs once, when it is compiled. Its arithmetic on a `Value` emits
LLVM instructions, much as JAX traces a function. Plain Python `if` and `for` act at that time, so a
kernel holds only the branches that its variant uses, unrolled as it asks. That compiles in a
fraction of the time that Numba needs to infer types, and it fixes which numbers stay in registers.

values      Numbers, SIMD vectors and pointers, and their arithmetic.
control     Loops, conditions, variables and routines.
records     Pass NumPy arrays and integers to a kernel.
machine     Compile a kernel for this processor, keep it on disk, and call it.
"""
