"""Devices that lack types, as array-api-strict imitates them."""

import array_api_strict as xp
import pytest

import entry_points
from diag2trid import diag2trid


@pytest.mark.parametrize("name", entry_points.ALL)
def test_single_precision_needs_no_double(name):
    device = xp.Device("no_float64")  # on "no_x64", the library's own argsort raises
    for dtype in xp.float32, xp.int32:
        matrix = entry_points.ALL[name](xp.asarray([1, 3, 6], dtype=dtype, device=device))
        assert (matrix.dtype, matrix.device) == (xp.float32, device)


def test_two_devices():
    arrays = (xp.asarray([1.0, 2], device=xp.Device(name)) for name in ("device1", "device2"))
    with pytest.raises(ValueError, match="Move them to one device"):
        diag2trid(*arrays)
