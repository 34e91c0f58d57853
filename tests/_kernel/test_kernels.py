import pickle

import naive
import numpy as np
import pytest
from scipy.integrate import quad

from parzen import Kernel, get_kernel
from parzen._kernel.catalogue import _DEFINITIONS

# Roughness, variance and efficiency, from Table 2 of Jann (2007).
TABLE = {
    "epanechnikov_unit": (3 / (5 * 5**0.5), 1, 1),
    "epanechnikov": (3 / 5, 1 / 5, 1),
    "biweight": (5 / 7, 1 / 7, 0.9939),
    "triweight": (350 / 429, 1 / 9, 0.9867),
    "cosine": (3 / 2, 1 / 12 - 1 / (2 * np.pi**2), 0.9897),
    "gaussian": (1 / (2 * np.pi**0.5), 1, 0.9512),
    "parzen": (302 / 315, 1 / 12, 0.9695),
    "rectangular": (1 / 2, 1 / 3, 0.9295),
    "triangular": (2 / 3, 1 / 6, 0.9859),
    # These three follow from their definitions.
    "tricube": (175 / 247, 35 / 243, 0.9979),
    "arch_cosine": (np.pi**2 / 16, 1 - 8 / np.pi**2, 0.9995),
    "exponential": (1 / 4, 2, 0.7589),
}


@pytest.mark.parametrize("name", TABLE)
def test_constants(name):
    kernel, (roughness, variance, efficiency) = get_kernel(name), TABLE[name]
    assert (kernel.roughness, kernel.variance) == pytest.approx((roughness, variance), rel=1e-12)
    assert kernel.canonical_bandwidth == pytest.approx((roughness / variance**2) ** 0.2, rel=1e-12)
    assert kernel.efficiency == pytest.approx(efficiency, abs=5e-5)
    assert kernel.support == naive.KERNELS[name][0]


@pytest.mark.slow
@pytest.mark.parametrize("name", TABLE)
def test_partial_integrals_match_quadrature(name):
    kernel = get_kernel(name)
    end = min(kernel.support, 40 if name == "exponential" else 9)

    def integral(z, order, power=1):
        kinks = [k for k in (-0.5, 0, 0.5) if -end < k < z] or None
        return quad(
            lambda y: y**order * naive.kernel_at(name, y) ** power, -end, min(z, end), points=kinks
        )[0]

    for z in end * np.array([-0.9, -0.3, 0.0, 0.2, 0.7, 1.5]):
        assert kernel.pdf(z) == pytest.approx(naive.kernel_at(name, z), abs=1e-14)
        assert kernel.cdf(z) == pytest.approx(integral(z, 0), abs=1e-10)
        assert kernel.squared_integral(z) == pytest.approx(integral(z, 0, 2), abs=1e-10)
        for order in (1, 2):
            assert kernel.partial_moment(z, order) == pytest.approx(integral(z, order), abs=1e-10)


@pytest.mark.parametrize("name", _DEFINITIONS)
def test_every_entry_is_even_and_has_an_area_of_one(name):
    kernel, z = get_kernel(name), np.linspace(0, 3, 301)
    assert kernel._profile.area == pytest.approx(1, abs=1e-12)
    np.testing.assert_allclose(kernel.pdf(z), kernel.pdf(-z), atol=1e-13)


def test_supports_are_open():
    assert get_kernel("rectangular").pdf([-1, 1]).tolist() == [0, 0]


def test_names():
    assert get_kernel("EPAN2") is get_kernel("epanechnikov")
    assert {get_kernel(name).name for name in ("uniform", "TopHat", "box")} == {"rectangular"}
    assert pickle.loads(pickle.dumps(get_kernel("normal"))) is get_kernel("gaussian")
    with pytest.raises(ValueError, match=r"kernel must be one of .*'biweight'"):
        get_kernel("biwieght")


def test_the_constructor_takes_only_main_names():
    assert Kernel("rectangular").variance == get_kernel("box").variance
    for name in ("box", "Gaussian", "biwieght"):
        with pytest.raises(ValueError, match=f"not '{name}'; use get_kernel"):
            Kernel(name)
    for name in (None, 3, ["gaussian"], get_kernel("gaussian")):
        with pytest.raises(TypeError, match="use get_kernel"):
            Kernel(name)
