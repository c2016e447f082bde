import numpy as np
import pytest
from scipy import sparse

from thesis_lib.functions import (
    Affine,
    AffineSet,
    Ball,
    Box,
    GroupNorm,
    Hinge,
    Huber,
    L1Norm,
    LeastSquares,
    Logistic,
    MaxNorm,
    Polyhedron,
    Quadratic,
    Simplex,
    differences,
)


def objectives(seed):
    """Regressions, classifiers, fits under constraints, signals and images, by name."""
    rng = np.random.default_rng(seed)
    A, W = rng.normal(size=(40, 12)), rng.normal(size=(15, 30))
    truth = rng.normal(size=12) * (rng.random(12) < 0.5)
    b, w = A @ truth + 0.3 * rng.normal(size=40), W[:, :3].sum(axis=1) + 0.1 * rng.normal(size=15)
    y = np.sign(b + rng.normal(size=40))
    signal = np.repeat(rng.normal(size=5), 12) + 0.2 * rng.normal(size=60)
    image = np.kron(rng.random((2, 2)), np.ones((5, 5))).ravel() + 0.2 * rng.normal(size=100)
    D, fit, wide = differences(60), LeastSquares(A, b), LeastSquares(W, w)
    ridge, groups = Quadratic(np.eye(12)), GroupNorm(np.arange(12).reshape(4, 3))
    variation, seen = L1Norm() @ differences((10, 10)), rng.random(100) < 0.6
    pixels, samples = sparse.eye_array(100, format="csr"), sparse.eye_array(60)
    blur = sparse.diags_array([0.25, 0.5, 0.25], offsets=[-1, 0, 1], shape=(60, 60))
    return {
        "lasso": fit + 3 * L1Norm(),
        "wide lasso": wide + 0.5 * L1Norm(),
        "lasso at zero": fit + 1e3 * L1Norm(),
        "elastic net": wide + L1Norm() + 0.1 * Quadratic(np.eye(30)),
        "fused lasso": wide + 0.5 * L1Norm() + L1Norm() @ differences(30),
        "sparse group lasso": fit + L1Norm() + 4 * groups + Box(-1, 1),
        "ridge": fit + ridge,
        "unlike columns": LeastSquares(A * np.geomspace(1e-3, 1e3, 12), b) + 1e-3 * L1Norm(),
        "robust": Huber(A, b, 0.2) + MaxNorm(2),
        "least deviations": L1Norm(shift=b) @ A + 0.5 * L1Norm(),
        "logistic": Logistic(A, y) + 0.5 * ridge,
        "sparse logistic": Logistic(A, y) + L1Norm() + groups,
        "support vectors": Hinge(A, y) + ridge,
        "sparse hinge": Hinge(A, y) + L1Norm() + Ball(1),
        "nonnegative": fit + Box(0),
        "exact fit in a box": LeastSquares(A, A @ truth) + Box(-9, 9),
        "in a ball and a plane": fit + Ball(1) + AffineSet(np.ones(12), 1),
        "polyhedron": fit + Polyhedron(rng.normal(size=(5, 12)), rng.random(5)) + L1Norm(),
        "basis pursuit": L1Norm() + AffineSet(W, w),
        "portfolio": Quadratic(A.T @ A / 40) + Affine(-rng.random(12)) + Simplex() + Box(0, 0.3),
        "isotonic": LeastSquares(samples, signal) + Box(0) @ D,
        "signal": LeastSquares(samples, signal) + 0.5 * L1Norm() @ D,
        "trend": LeastSquares(samples, signal) + L1Norm() @ differences(59) @ D,
        "deblurring": LeastSquares(blur, blur @ signal) + 0.05 * L1Norm() @ D,
        "image": LeastSquares(pixels, image) + 0.2 * variation + Box(0, 1),
        "inpainting": LeastSquares(pixels[seen], image[seen]) + 0.1 * variation,
        "salt and pepper": L1Norm(shift=image) + 0.6 * variation,
    }


def pytest_generate_tests(metafunc):
    if "kind" in metafunc.fixturenames:
        metafunc.parametrize("kind", objectives(0))


@pytest.fixture(scope="session")
def family():
    return objectives
