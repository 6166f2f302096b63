"""Parameters and state as bytes: MessagePack, with numeric arrays as an extension type."""

from functools import cache
from typing import Any

import msgspec
import numpy as np

from tailcast._base.errors import TailcastError

_ARRAY = 1


def _encode_array(value: Any) -> Any:
    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        return value.item()
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufcM":
        fields = (value.dtype.str, value.shape, value.tobytes())
        return msgspec.msgpack.Ext(_ARRAY, msgspec.msgpack.encode(fields))
    raise TailcastError(
        f"a {type(value).__name__} cannot be stored: parameters and state may hold only "
        "numeric arrays, numbers, text and None, in dicts and lists"
    )


def _decode_array(code: int, data: memoryview) -> Any:
    dtype, shape, content = msgspec.msgpack.decode(data)
    return np.frombuffer(content, dtype).reshape(shape).copy()


pack = msgspec.msgpack.Encoder(enc_hook=_encode_array).encode


def unpack(packed: bytes, kind: Any = Any) -> Any:
    return _decoder(kind).decode(packed)


@cache
def _decoder(kind: Any) -> msgspec.msgpack.Decoder[Any]:
    return msgspec.msgpack.Decoder(kind, ext_hook=_decode_array)
