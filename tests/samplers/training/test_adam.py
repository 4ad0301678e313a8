import numpy as np
import pytest

from samplers.training import adam


@pytest.mark.torch
def test_two_epochs_match_torch():
    import torch

    rng, sizes, batch = np.random.default_rng(0), [3, 20, 11, 5], 16
    rows = [rng.uniform(0, 2, (70, width)).astype(np.float32) for width in (3, 5, 5)]  # The last batch is short.
    state = adam.initial_state(sizes, rng)
    start = adam.as_network(state[0], sizes)
    matrices, biases = ([torch.tensor(x, requires_grad=True) for x in part] for part in (start.matrices, start.biases))
    optimiser = torch.optim.Adam(matrices + biases, lr=0.01)

    for epoch in range(2):
        order = rng.permutation(70)
        state = adam.run_epoch(state, sizes, rows, order, batch, 0.01, 5 * epoch)
        for first in range(0, 70, batch):
            values, targets, importance = (torch.tensor(x[order[first : first + batch]]) for x in rows)
            for layer, (matrix, bias) in enumerate(zip(matrices, biases, strict=True)):
                values = (torch.nn.functional.softplus(values) if layer else values) @ matrix + bias
            optimiser.zero_grad()
            (importance * (values - targets) ** 2).mean().backward()
            optimiser.step()

    end = adam.as_network(state[0], sizes)
    assert np.abs(end.matrices[0] - start.matrices[0]).max() > 0.05
    for ours, theirs in zip(end.matrices + end.biases, matrices + biases, strict=True):
        assert ours == pytest.approx(theirs.detach().numpy(), abs=2e-5)
