"""`napari_weenie.nn.unet.UNet` in PyTorch, and the loop that trains any of our networks there.

In bfloat16, PyTorch trains 2.6 times as fast as our own kernels. Users do not need it.
"""

import time

import numpy as np
import torch
from checkpoints import FOLDER
from torch import nn
from torch.nn.functional import pad, relu

from napari_weenie.parallel import serial_blas


def fold(images):
    """Space to depth, in the channel order of `napari_weenie.nn`: (row, column, channel)."""
    batch, channels, rows, columns = images.shape
    blocks = images.permute(0, 2, 3, 1).reshape(batch, rows // 2, 2, columns // 2, 2 * channels)
    return blocks.transpose(2, 3).reshape(batch, rows // 2, columns // 2, -1).permute(0, 3, 1, 2)


def unfold(features):
    batch, channels, rows, columns = features.shape
    blocks = features.permute(0, 2, 3, 1).reshape(batch, rows, columns, 2, channels // 2)
    return blocks.transpose(2, 3).reshape(batch, 2 * rows, 2 * columns, -1).permute(0, 3, 1, 2)


def convolution(inputs, outputs, width, gain, dilation=1):
    layer = nn.Conv2d(inputs, outputs, width, padding=dilation * (width // 2), dilation=dilation)
    nn.init.normal_(layer.weight, 0, gain / np.sqrt(inputs * width**2))
    nn.init.zeros_(layer.bias)
    return layer


class UNet(nn.Module):
    """`layers` are in the order in which they run, as in the stored network."""

    def __init__(self, inputs, widths, outputs, depth=2):
        super().__init__()
        self.levels = len(widths)
        self.depth = depth

        def level(width, *deeper):
            blocks = [convolution(width, width, 3, 0.5) for _ in range(2 * depth)]
            if deeper:
                down = convolution(4 * width, deeper[0], 1, 1.2)
                up = convolution(deeper[0], 4 * width, 1, 0.5)
                blocks[depth:depth] = [down, *level(*deeper), up]
            return blocks

        first = convolution(4 * inputs, widths[0], 1, 1.5)
        last = convolution(widths[0], 4 * outputs, 1, 0)
        self.layers = nn.ModuleList([first, *level(*widths), last])

    def forward(self, images):
        layers = iter(self.layers)

        def level(features, left):
            for number in range(2 * self.depth):
                if number == self.depth and left:
                    deeper = level(next(layers)(fold(relu(features))), left - 1)
                    features = features + unfold(next(layers)(relu(deeper)))
                features = features + next(layers)(relu(features))
            return features

        features = level(next(layers)(fold(images)), self.levels - 1)
        return unfold(next(layers)(features))


class ConvNet(nn.Module):
    """`napari_weenie.nn.convnet.ConvNet`, from the weights of one."""

    def __init__(self, network):
        super().__init__()
        self.layers = nn.ModuleList()
        for matrix, dilation in zip(network.layers, (1, *network.dilations, 1), strict=True):
            layer = convolution((len(matrix) - 1) // 9, matrix.shape[1], 3, 1, dilation)
            weights = torch.tensor(matrix[:-1]).reshape(3, 3, -1, matrix.shape[1])
            layer.weight.data = weights.permute(3, 2, 0, 1).contiguous()
            layer.bias.data = torch.tensor(matrix[-1])
            self.layers.append(layer)

    def forward(self, images):
        rows, columns = images.shape[2:]
        first, *hidden, last = self.layers
        features = first(fold(pad(images, (0, columns % 2, 0, rows % 2))))
        for layer in hidden:
            features = features + layer(relu(features))
        return unfold(last(features))[:, :, :rows, :columns]


def matrices(network):
    """Each layer as (taps × input channels + 1, output channels), with the bias last."""
    return [
        torch.vstack([layer.weight.permute(2, 3, 1, 0).flatten(0, 2), layer.bias]).detach().numpy()
        for layer in network.layers
    ]


def orthogonalised(matrix):
    """Muon's five steps of Newton-Schulz iteration (Jordan et al., 2024)."""
    tall = matrix.shape[0] > matrix.shape[1]
    matrix = ((matrix.T if tall else matrix) / (matrix.norm() + 1e-12)).bfloat16()
    for _ in range(5):
        gram = matrix @ matrix.T
        polynomial = torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315)
        matrix = torch.addmm(matrix, polynomial, matrix, beta=3.4445)
    return matrix.T if tall else matrix


def train(name, network, batch, minutes, rate):
    """Train for `minutes` on one core, with Muon, and go on from the checkpoint if there is one.

    `batch(random)` gives inputs as (batch, rows, columns, channels), and a function from the
    outputs, as (batch, channels, rows, columns), to the loss.
    """
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    network.to(memory_format=torch.channels_last)
    hidden = [layer.weight for layer in network.layers[1:-1]]
    others = [p for p in network.parameters() if not any(p is weights for weights in hidden)]
    adam = torch.optim.Adam(others, betas=(0.9, 0.99))
    momenta = [torch.zeros_like(weights) for weights in hidden]
    path = FOLDER / f"{name}.pt"
    step = 0
    spent = 0.0
    losses = []
    if path.exists():
        weights, state, step, spent = torch.load(path)
        network.load_state_dict(weights)
        adam.load_state_dict(state)
    random = np.random.default_rng([step, *name.encode()])
    start = time.process_time() - spent
    while spent < 60 * minutes:
        step += 1
        now = rate * min(step / 100, 1, (1 - spent / (60 * minutes)) / 0.7)
        with serial_blas:
            inputs, loss_of = batch(random)
        with torch.autocast("cpu", torch.bfloat16):
            outputs = network(torch.from_numpy(inputs).bfloat16().permute(0, 3, 1, 2))
        loss = loss_of(outputs)
        network.zero_grad()
        loss.backward()
        losses.append(loss.item())
        adam.param_groups[0]["lr"] = 0.3 * now
        adam.step()
        with torch.no_grad():
            for weights, momentum in zip(hidden, momenta, strict=True):
                momentum.lerp_(weights.grad, 0.05)
                change = weights.grad.lerp(momentum, 0.95).permute(0, 2, 3, 1)
                change = orthogonalised(change.flatten(1)).reshape(change.shape)
                weights.mul_(1 - 0.05 * now).sub_(change.permute(0, 3, 1, 2), alpha=now)
        spent = time.process_time() - start
        if step % 250 == 0 or spent >= 60 * minutes:
            scratch = FOLDER / f"{name}.new.npz"
            torch.save((network.state_dict(), adam.state_dict(), step, spent), scratch)
            scratch.replace(path)
            np.savez(scratch, *matrices(network))
            scratch.replace(FOLDER / f"{name}.npz")
            print(
                f"{name}: step {step}, {spent / 60:.1f} min, loss {np.mean(losses):.4f}", flush=True
            )
            losses.clear()
