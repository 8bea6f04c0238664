"""Types of whole-number fields that take less room. Handlers read and write them as plain ints."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    Int8 = int
    Int32 = int
else:
    Int8, Int32 = np.int8, np.int32
