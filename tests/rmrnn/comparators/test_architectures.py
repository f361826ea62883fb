import pytest
import torch

from rmrnn.comparators.architectures import ConvLstm, PredRnn, UNet


@pytest.mark.parametrize(("architecture", "reach"), [(ConvLstm, 8), (PredRnn, 8), (UNet, 4)])
def test_a_state_rests_on_its_own_sequence_s_past_alone(architecture, reach):
    torch.manual_seed(0)
    images, network = torch.rand(10, 2, 2, 8, 8, requires_grad=True), architecture()
    states = network(images, 3)
    assert states.shape == (7, 2, architecture.width)
    states[7 - 3, 0].sum().backward()
    seen = images.grad.abs().sum(dim=(2, 3, 4)) > 0
    assert seen[:, 0].tolist() == [8 - reach <= step <= 7 for step in range(10)]
    assert not seen[:, 1].any()
    assert all(parameter.grad is not None for parameter in network.parameters())
