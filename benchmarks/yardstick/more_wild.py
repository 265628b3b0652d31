"""Least-squares functions of Moré, Garbow and Hillstrom (1981) and of CUTEr, as selected by
Moré and Wild (2009), "Benchmarking derivative-free optimization algorithms".

Each function returns the residuals of one design. `PROBLEMS` gives it the standard starting point
and the published least sum of squares. The data are those of the 1981 paper.
"""

import numpy as np


def _numbers(text):
    return np.array(text.split(), dtype=float)


BARD = _numbers(".14 .18 .22 .25 .29 .32 .35 .39 .37 .58 .73 .96 1.34 2.1 4.39")
KOWALIK_U = _numbers("4 2 1 .5 .25 .167 .125 .1 .0833 .0714 .0625")
KOWALIK = _numbers(".1957 .1947 .1735 .16 .0844 .0627 .0456 .0342 .0323 .0235 .0246")
MEYER = _numbers(
    "34780 28610 23650 19630 16370 13720 11540 9744 8261 7030 6005 5147 4427 3820 3307 2872"
)
OSBORNE_1 = 1e-3 * _numbers(
    "844 908 932 936 925 908 881 850 818 784 751 718 685 658 628 603 580 558 538 522 506 490 478 "
    "467 457 448 438 431 424 420 414 411 406"
)
OSBORNE_2 = 1e-3 * _numbers(
    "1366 1191 1112 1013 991 885 831 847 786 725 746 679 608 655 616 606 602 626 651 724 649 649 "
    "694 644 624 661 612 558 533 495 500 423 395 375 372 391 396 405 428 429 523 562 607 653 672 "
    "708 633 668 645 632 591 559 597 625 739 710 729 720 636 581 428 292 162 98 54"
)


def linear_full_rank(x):
    return np.pad(x, (0, 45 - len(x))) - 2 * x.sum() / 45 - 1


def linear_rank_one(x):
    return np.arange(1, 36) * (np.arange(1, len(x) + 1) @ x) - 1


def rosenbrock(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def helical_valley(x):
    turn = np.arctan(x[1] / x[0]) / (2 * np.pi) + 0.5 * (x[0] < 0)
    return np.array([10 * (x[2] - 10 * turn), 10 * (np.hypot(x[0], x[1]) - 1), x[2]])


def powell_singular(x):
    a, b, c, d = x
    return np.array([a + 10 * b, 5**0.5 * (c - d), (b - 2 * c) ** 2, 10**0.5 * (a - d) ** 2])


def freudenstein_roth(x):
    a, b = x
    return np.array([a - 13 + ((5 - b) * b - 2) * b, a - 29 + ((1 + b) * b - 14) * b])


def bard(x):
    u = np.arange(1, 16)
    return BARD - x[0] - u / ((16 - u) * x[1] + np.minimum(u, 16 - u) * x[2])


def kowalik_osborne(x):
    u = KOWALIK_U
    return KOWALIK - x[0] * u * (u + x[1]) / (u * (u + x[2]) + x[3])


def meyer(x):
    return x[0] * np.exp(x[1] / (45 + 5 * np.arange(1, 17) + x[2])) - MEYER


def watson(x):
    powers = (np.arange(1, 30)[:, None] / 29) ** np.arange(len(x))
    slope = powers[:, :-1] @ (np.arange(1, len(x)) * x[1:])
    return np.r_[slope - (powers @ x) ** 2 - 1, x[0], x[1] - x[0] ** 2 - 1]


def box_3d(x):
    t = np.arange(1, 11) / 10
    return np.exp(-t * x[0]) - np.exp(-t * x[1]) - x[2] * (np.exp(-t) - np.exp(-10 * t))


def jennrich_sampson(x):
    i = np.arange(1, 11)
    return 2 + 2 * i - np.exp(i * x[0]) - np.exp(i * x[1])


def brown_dennis(x):
    t = np.arange(1, 21) / 5
    return (x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2


def chebyquad(x):
    means = np.polynomial.chebyshev.chebvander(2 * x - 1, len(x)).mean(axis=0)[1:]
    means[1::2] += 1 / (np.arange(2, len(x) + 1, 2) ** 2 - 1)
    return means


def brown_almost_linear(x):
    return np.r_[x[:-1] + x.sum() - len(x) - 1, x.prod() - 1]


def osborne_1(x):
    t = 10 * np.arange(33)
    return OSBORNE_1 - x[0] - x[1] * np.exp(-t * x[3]) - x[2] * np.exp(-t * x[4])


def osborne_2(x):
    t = np.arange(65) / 10
    peaks = np.exp(-x[5:8] * (t[:, None] - x[8:]) ** 2) @ x[1:4]
    return OSBORNE_2 - x[0] * np.exp(-t * x[4]) - peaks


def bdqrtic(x):
    weighted = np.correlate(x[:-1] ** 2, [1, 2, 3, 4]) + 5 * x[-1] ** 2
    return np.r_[3 - 4 * x[:-4], weighted]


def cube(x):
    return np.r_[x[0] - 1, 10 * (x[1:] - x[:-1] ** 3)]


def mancino(x):
    i = np.arange(1, len(x) + 1)
    v = np.sqrt(x[:, None] ** 2 + i[:, None] / i)
    waves = v * (np.sin(np.log(v)) ** 5 + np.cos(np.log(v)) ** 5)
    return 1400 * x + (i - 50.0) ** 3 + waves.sum(axis=1)


def heart_8(x):
    """The dipole model of the heart. Its eight equations are four complex ones."""
    first, second = x[0] + 1j * x[2], x[1] + 1j * x[3]
    powers = np.arange(4)
    moments = first * (x[4] + 1j * x[6]) ** powers + second * (x[5] + 1j * x[7]) ** powers
    misses = moments - [-0.69 - 0.044j, -1.57 - 1.31j, -2.65 + 2j, -12.6 + 9.48j]
    return np.r_[misses.real, misses.imag]


def _mancino_start(n):
    return -8.710996e-4 * mancino(np.zeros(n))


PROBLEMS = {
    "linear-full-rank": (linear_full_rank, [1] * 9, 36),
    "linear-rank-one": (linear_rank_one, [1] * 7, 8.380282),
    "rosenbrock": (rosenbrock, [-1.2, 1], 0),
    "helical-valley": (helical_valley, [-1, 0, 0], 0),
    "powell-singular": (powell_singular, [3, -1, 0, 1], 0),
    "freudenstein-roth": (freudenstein_roth, [0.5, -2], 48.98425),
    "bard": (bard, [1, 1, 1], 8.214877e-3),
    "kowalik-osborne": (kowalik_osborne, [0.25, 0.39, 0.415, 0.39], 3.075056e-4),
    "meyer": (meyer, [0.02, 4000, 250], 87.94586),
    "watson-6": (watson, [0.5] * 6, 2.287670e-3),
    "watson-9": (watson, [0.5] * 9, 1.399760e-6),
    "box-3d": (box_3d, [0, 10, 20], 0),
    "jennrich-sampson": (jennrich_sampson, [0.3, 0.4], 124.3622),
    "brown-dennis": (brown_dennis, [25, 5, -5, -1], 85822.20),
    "chebyquad-6": (chebyquad, np.arange(1, 7) / 7, 0),
    "chebyquad-8": (chebyquad, np.arange(1, 9) / 9, 3.516874e-3),
    "brown-almost-linear": (brown_almost_linear, [0.5] * 10, 0),
    "osborne-1": (osborne_1, [0.5, 1.5, -1, 0.01, 0.02], 5.464895e-5),
    "osborne-2": (osborne_2, [1.3, 0.65, 0.65, 0.7, 0.6, 3, 5, 7, 2, 4.5, 5.5], 4.013774e-2),
    "bdqrtic-8": (bdqrtic, [1] * 8, 10.23897),
    "bdqrtic-12": (bdqrtic, [1] * 12, 26.27277),
    "cube-5": (cube, [0.5] * 5, 0),
    "mancino-8": (mancino, _mancino_start(8), 0),
    "heart-8": (heart_8, [-0.3, -0.39, 0.3, -0.344, -1.2, 2.69, 1.59, -1.5], 0),
}
