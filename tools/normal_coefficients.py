"""Write the rational approximations behind the normal tails, from 60-digit values.

python tools/normal_coefficients.py > bsjax/_numerics/normal_coefficients.py
"""

import mpmath as mp

mp.mp.dps = 60
MEDIAN_RADIUS = mp.sqrt(2 * mp.log(2))


def excess(z):
    return mp.npdf(z) / mp.ncdf(-z) - z


def deviate_ratio(s):
    radius = s + MEDIAN_RADIUS
    return mp.findroot(lambda z: mp.log(mp.ncdf(-z)) + radius**2 / 2, s) / s


def rational(function, points, top, bottom):
    """Least relative error by Sanathanan-Koerner iteration. Returns P, Q and the worst error."""
    values = [function(x) for x in points]
    denominator = [mp.mpf(1)]
    for _ in range(8):
        weights = [
            1 / (y * mp.polyval(denominator[::-1], x)) for x, y in zip(points, values, strict=True)
        ]
        rows = [
            [w * x**k for k in range(top + 1)] + [-w * y * x**k for k in range(1, bottom + 1)]
            for x, y, w in zip(points, values, weights, strict=True)
        ]
        with mp.workdps(200):
            design = mp.matrix(rows)
            target = mp.matrix([w * y for w, y in zip(weights, values, strict=True)])
            solution = list(mp.lu_solve(design.T * design, design.T * target))
        numerator, denominator = solution[: top + 1], [mp.mpf(1), *solution[top + 1 :]]
    error = max(
        abs(mp.polyval(numerator[::-1], x) / mp.polyval(denominator[::-1], x) / y - 1)
        for x, y in zip(points, values, strict=True)
    )
    return numerator, denominator, error


def show(name, meaning, numerator, denominator, error):
    print(f"\n# {meaning}\n# Relative error {mp.nstr(error, 2)} before rounding.")
    for part, coefficients in (("NUMERATOR", numerator), ("DENOMINATOR", denominator)):
        print(f"{name}_{part} = (", *(f"    {float(c)!r}," for c in coefficients), ")", sep="\n")


if __name__ == "__main__":
    unit = [(1 - mp.cos(mp.pi * (k + 0.5) / 120)) / 2 for k in range(120)]
    print('"""Written by tools/normal_coefficients.py. Lowest power first."""')
    fitted = rational(excess, [4 * u / (1 - u) for u in unit], 9, 10)
    show("EXCESS", "The normal hazard minus z, for z >= 0.", *fitted)
    fitted = rational(deviate_ratio, [mp.expm1(u * mp.log(39)) for u in unit], 11, 11)
    show("DEVIATE", "z / s, where s = sqrt(-2 log S(z)) - sqrt(2 log 2) lies in [0, 38].", *fitted)
