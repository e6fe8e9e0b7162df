"""Arrays that carry a mask or a unit, which conversion to NumPy would drop."""

import astropy.units
import numpy as np
import pint
import pytest
from astropy.utils.masked import Masked

import diag2trid as package
from reference import assert_close

pytestmark = pytest.mark.filterwarnings("ignore::pint.UnitStrippedWarning")

ONE_SCALE = [
    package.trid2diag,
    package.from_two_spectra,
    lambda x, y: package.Bands(x, y).to_dense(),
    lambda x, y: package.Bidiagonal(x, y).to_dense(),
    lambda x, y: package.pin_eigenvalues(x, y, x[:1] / 2),
    lambda x, y: package.from_moments([1, 0], package.Bands(x, y)),
]


@pytest.fixture(scope="module", params=["astropy", "pint"])
def units(request):
    return astropy.units if request.param == "astropy" else pint.UnitRegistry()


@pytest.mark.parametrize("function", ONE_SCALE)
def test_one_scale_needs_one_unit(units, function):
    x, y = np.array([1.0, 3]), np.array([2.0])
    for other in 1000 * y * units.meV, y:
        with pytest.raises(TypeError, match="Convert them to one unit"):
            function(x * units.eV, other)
    assert_close(function(x * units.eV, y * units.eV), function(x, y), 0)


def test_rows_of_a_batch_need_one_unit_and_weights_may_have_another(units):
    x = np.array([10.0, 20])
    with pytest.raises(TypeError, match="Convert them to one unit"):
        package.diag2trid([x * units.eV, x * units.meV])
    assert_close(
        package.diag2trid(x * units.eV, np.ones(2) * units.kg), [[15, 5], [5, 15]], 4, 20
    )


@pytest.mark.parametrize(
    "function",
    [package.diag2trid, package.schmeisser_exact, lambda x: package.diag2trid([x, x])],
)
@pytest.mark.parametrize("unit", [1, astropy.units.eV])
def test_astropys_masks(function, unit):
    with pytest.raises(TypeError, match="is a masked array"):
        function(Masked(np.array([1.0, -9999, 4]) * unit, [False, True, False]))
