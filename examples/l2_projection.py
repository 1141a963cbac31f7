"""The function nearest to t² in L²[0, 1] whose mean and first moment are not positive."""

from numpy.polynomial import Polynomial

import ncpoly


def inner(f: Polynomial, g: Polynomial) -> float:
    return (f * g).integ()(1)


t = Polynomial([0, 1])
solution = ncpoly.hilbert.project(t**2, normals=[t**0, t], offsets=[0, 0], inner=inner)

print("Coefficients of 1, t and t²:", solution.x.coef.round(9) + 0)
print(f"Squared distance {solution.value:.4f}, active rows {solution.active}, verified: {solution.verify()}")
