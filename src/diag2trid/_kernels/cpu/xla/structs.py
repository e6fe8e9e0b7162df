"""The structs of XLA's foreign function interface, as far as the handler reads them.

They follow ``xla/ffi/api/c_api.h``, and a test holds them to the copy that jaxlib ships.
A pointer is an integer of 64 bits here, and a struct that has a size starts with it.
"""

from typing import Any

import numpy as np

# The version of the interface. A later minor one may only add fields at the ends of structs.
# The handler checks their sizes, and a trial call checks the rest.
MAJOR = 0
OLDEST_MINOR = 1

# Values of its enumerations
EXTENSION_METADATA = 1
ATTRIBUTE_SCALAR = 3
RESOURCE_EXHAUSTED = 8
FAILED_PRECONDITION = 9

STRUCTS: dict[str, np.dtype[Any]] = {}  # by their names in the header, after XLA_FFI_


def _struct(title: str, /, **fields: Any) -> np.dtype[Any]:
    STRUCTS[title] = np.dtype(list(fields.items()), align=True)
    return STRUCTS[title]


WORD = np.int64
INT = np.int32
_HEAD = {"struct_size": WORD, "extension_start": WORD}

VERSION = _struct("Api_Version", **_HEAD, major_version=INT, minor_version=INT)
EXTENSION = _struct("Extension_Base", struct_size=WORD, type=INT, next=WORD)
METADATA_EXTENSION = _struct("Metadata_Extension", extension_base=EXTENSION, metadata=WORD)
METADATA = _struct("Metadata", struct_size=WORD, api_version=VERSION)

BUFFER = _struct("Buffer", **_HEAD, dtype=INT, data=WORD, rank=WORD, dims=WORD)
SCALAR = _struct("Scalar", dtype=INT, value=WORD)
ARGS = _struct("Args", **_HEAD, size=WORD, types=WORD, args=WORD)
RETS = _struct("Rets", **_HEAD, size=WORD, types=WORD, rets=WORD)
ATTRS = _struct("Attrs", **_HEAD, size=WORD, types=WORD, names=WORD, attrs=WORD)
CALL_FRAME = _struct(
    "CallFrame", **_HEAD, api=WORD, ctx=WORD, stage=INT, args=ARGS, rets=RETS, attrs=ATTRS
)

ERROR_CREATE = _struct("Error_Create_Args", **_HEAD, message=WORD, errc=INT)
ERROR_DESTROY = _struct("Error_Destroy_Args", **_HEAD, error=WORD)
SCHEDULE = _struct("ThreadPool_Schedule_Args", **_HEAD, ctx=WORD, task=WORD, data=WORD)
NUM_THREADS = _struct("ThreadPool_NumThreads_Args", **_HEAD, ctx=WORD, num_threads=WORD)
API = _struct(
    "Api",
    **_HEAD,
    api_version=VERSION,
    internal_api=WORD,
    XLA_FFI_Error_Create=WORD,
    unused=WORD,
    XLA_FFI_Error_Destroy=WORD,
    unused_too=(WORD, 8),
    XLA_FFI_ThreadPool_Schedule=WORD,
    XLA_FFI_ThreadPool_NumThreads=WORD,
)
