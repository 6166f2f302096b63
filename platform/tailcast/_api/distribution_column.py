"""The column `distribution`: objects to pandas, and JSON text to Arrow, Parquet and Polars."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray, ExtensionDtype, take

from tailcast._contracts.documents import encode
from tailcast.distributions import Distribution


class _DistributionType(ExtensionDtype):  # type: ignore[misc]
    # A Parquet file names its columns' types, and pandas must read it without Tailcast.
    name, type = "object", object

    @classmethod
    def construct_array_type(cls) -> Any:
        return DistributionArray


class DistributionArray(ExtensionArray):  # type: ignore[misc]
    dtype = _DistributionType()

    def __init__(self, values: Any) -> None:
        self._values = np.fromiter(values, object, len(values))

    @classmethod
    def _from_sequence(cls, values: Any, *_: Any, **__: Any) -> Self:
        # pandas offers it the results of `apply` too, and keeps them as they are if it refuses.
        if not all(isinstance(one, Distribution) or pd.isna(one) is True for one in values):
            raise TypeError("a column of distributions takes nothing else")
        return cls(values)

    _from_factorized = _from_sequence

    @classmethod
    def _concat_same_type(cls, arrays: Sequence[Self]) -> Self:
        return cls(np.concatenate(arrays))

    def __len__(self) -> int:
        return len(self._values)

    def __getitem__(self, key: Any) -> Any:
        found = self._values[pd.api.indexers.check_array_indexer(self, key)]
        return type(self)(found) if isinstance(found, np.ndarray) else found

    def __setitem__(self, key: Any, value: Any) -> None:
        self._values[pd.api.indexers.check_array_indexer(self, key)] = value

    def __eq__(self, other: Any) -> Any:
        return self._values == np.asarray(other, object)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self._values, dtype, copy=copy)

    def __arrow_array__(self, type: Any = None) -> Any:
        import pyarrow

        texts = [encode(v.to_json()) if isinstance(v, Distribution) else None for v in self._values]
        return pyarrow.array(texts, pyarrow.string())

    @property
    def nbytes(self) -> int:
        return self._values.nbytes

    def isna(self) -> Any:
        return pd.isna(self._values)

    def copy(self) -> Self:
        return type(self)(self._values)

    def take(self, indices: Any, *, allow_fill: bool = False, fill_value: Any = None) -> Self:
        return type(self)(take(self._values, indices, allow_fill=allow_fill, fill_value=fill_value))
