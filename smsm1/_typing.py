"""Type names shared by every layer."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
#: Nested lists, an array, an ``np.matrix`` or a SciPy sparse matrix.
MatrixLike: TypeAlias = Any
#: A dense array or a SciPy sparse array.
Matrix: TypeAlias = Any
#: A Python float for a scalar argument, otherwise an array of the argument's shape.
Values: TypeAlias = Any
Seed: TypeAlias = "int | np.random.Generator | np.random.SeedSequence | None"

EPS = float(np.finfo(float).eps)
