import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from pricer.engine.random import generators, sobol
from pricer.engine.random.streams import Block, PseudoStream, SobolStream

UNEVEN = np.array([0.1, 0.02, 0.5, 0.3, 0.08])


def test_philox_gives_the_published_answer():
    """The known answer for Philox4x32-7 at a zero counter and key, from the Random123 library."""
    words = np.empty(4, np.uint32)
    generators.philox_words(np.zeros(3, np.uint32), 0, words)
    assert words.tolist() == [0x5F6FB709, 0x0D893F64, 0x4F121F81, 0x4F730A48]


def test_normals_invert_all_32_bits():
    words = np.concatenate([[0, 1, 2**31 - 1, 2**31, 2**32 - 1], np.geomspace(2, 2**32 - 2, 999)]).astype(np.uint32)
    exact = ndtri((words + 0.5) / 2**32)
    generators.to_normals(words)
    assert np.abs(words.view(np.float32) - exact).max() < 3e-6


def test_direction_numbers_are_scipys():
    points = qmc.Sobol(sobol.MAX_DIMENSIONS, scramble=False, bits=32).random_base2(11) * 2.0**32
    gray = np.arange(2048) ^ (np.arange(2048) >> 1)
    ours = np.bitwise_xor.reduce(sobol.directions()[None, :, :11] * (gray[:, None, None] >> np.arange(11) & 1), axis=2)
    assert (ours == points).all()


def test_each_scrambling_is_stratified():
    normals = SobolStream(3, 2, np.ones(1)).normals(Block(0, 32 * 64, 32 * 64))
    u = ndtr(normals[:, 0].astype(float)).reshape(2, 64, 32)
    squares = (u[0] * 8).astype(int) * 8 + (u[1] * 8).astype(int)
    assert (np.sort(squares, axis=0) == np.arange(64)[:, None]).all()


@pytest.mark.parametrize("stream", [PseudoStream, SobolStream])
def test_steps_are_independent_standard_normals(stream):
    blocks = [stream(7, 2, UNEVEN).normals(Block(first, 2**14, 2**14)) for first in range(0, 2**16, 2**14)]
    normals = np.concatenate(blocks, axis=2).reshape(10, -1).astype(float)
    assert np.abs(np.cov(normals) - np.eye(10)).max() < 0.02
    assert min(stats.kstest(row, "norm").pvalue for row in normals) > 1e-3


def test_the_first_sobol_dimension_sets_the_whole_move():
    bridge, normals = sobol.BrownianBridge(UNEVEN), np.random.default_rng(0).standard_normal((5, 8), dtype=np.float32)
    first = normals[bridge.order[0]].copy()
    bridge.apply(normals)
    assert np.sqrt(UNEVEN) @ normals == pytest.approx(first, abs=1e-5)
