"""Names for the array types that the steps pass to each other."""

from typing import Any

from numpy.typing import NDArray

# The names tell the reader what an array holds. They do not pin the dtype, which numpy's own
# annotations lose in most arithmetic.
Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]
Texts = NDArray[Any]  # dtype object; "" where there is no value
Shapes = NDArray[Any]  # shapely geometries
Times = NDArray[Any]  # datetime64[s], UTC
