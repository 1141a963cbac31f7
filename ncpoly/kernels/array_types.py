"""The types of kernels' arguments. `warmup/signatures.py` compiles each kernel for the types that it names.

Every array is writable and C-contiguous. Any other kind would compile the kernel a second time.
"""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

Address = int  # Of a Record

Floats1D = Annotated[NDArray[np.float64], np.float64, 1]
Floats2D = Annotated[NDArray[np.float64], np.float64, 2]
Floats3D = Annotated[NDArray[np.float64], np.float64, 3]
Floats4D = Annotated[NDArray[np.float64], np.float64, 4]
Float32s1D = Annotated[NDArray[np.float32], np.float32, 1]
Ints1D = Annotated[NDArray[np.int64], np.int64, 1]
Ints2D = Annotated[NDArray[np.int64], np.int64, 2]
Int32s1D = Annotated[NDArray[np.int32], np.int32, 1]
Int32s2D = Annotated[NDArray[np.int32], np.int32, 2]
Int8s1D = Annotated[NDArray[np.int8], np.int8, 1]
Bytes1D = Annotated[NDArray[np.uint8], np.uint8, 1]
Bools1D = Annotated[NDArray[np.bool_], np.bool_, 1]

# In the precision of a BVH. A kernel that takes one is compiled twice: for float32 and for float64.
Reals1D = Annotated[NDArray[Any], np.floating, 1]

# A Bvh as a plain tuple, which Numba takes in fastest.
BvhArrays = tuple[Float32s1D, Int32s1D, Float32s1D, Int32s1D, Floats1D, Floats1D]
AnyBvhArrays = tuple[Reals1D, Int32s1D, Reals1D, Int32s1D, Floats1D, Floats1D]
