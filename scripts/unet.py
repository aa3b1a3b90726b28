"""The networks of `napari_weenie.nn` are trained here in PyTorch, which users do not need."""

import numpy as np
import torch
from checkpoints import FOLDER
from torch import nn
from torch.nn.functional import pad, relu

from napari_weenie.parallel import serial_blas


def fold(images):
    """Move space to depth, in the channel order (row, column, channel) of `napari_weenie.nn`."""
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
    """This is `napari_weenie.nn.unet.UNet`, with its `layers` in the order in which they run."""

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
    """This is `napari_weenie.nn.convnet.ConvNet`, starting from the weights of one."""

    def __init__(self, network):
        super().__init__()
        self.layers = nn.ModuleList()
        for matrix, dilation in zip(network.layers, (1, *network.dilations, 1), strict=True):
            layer = convolution((len(matrix) - 1) // 9, matrix.shape[1], 3, 1, dilation)
            _set_weights(layer, matrix)
            self.layers.append(layer)

    def forward(self, images):
        rows, columns = images.shape[2:]
        first, *hidden, last = self.layers
        features = first(fold(pad(images, (0, columns % 2, 0, rows % 2))))
        for layer in hidden:
            features = features + layer(relu(features))
        return unfold(last(features))[:, :, :rows, :columns]


def matrices(network):
    """List each layer as (taps × input channels + 1, output channels), with the bias last."""
    return [
        torch.vstack([layer.weight.permute(2, 3, 1, 0).flatten(0, 2), layer.bias]).detach().numpy()
        for layer in network.layers
    ]


def start_from(network, stored):
    """Make the U-Net `network` compute what the `stored` one does, though it may be larger.

    Further blocks and levels start with outputs of zero, so they change nothing yet.
    """
    depth = network.depth
    for level in range(network.levels):
        ours = _level_layers(list(network.layers), depth, level)
        theirs = (
            _level_layers(stored.layers, stored.depth, level) if level < stored.levels else None
        )
        for side, layers in enumerate(ours):
            given = theirs[side] if theirs else []
            for layer, matrix in zip(layers, given, strict=False):
                _set_weights(layer, matrix)
            is_joint = level == stored.levels and side == 1
            for layer in layers[len(given) :] if theirs else layers[:1] if is_joint else []:
                nn.init.zeros_(layer.weight)


def _level_layers(layers, depth, level):
    """List a level's layers on the way down and up, each with its 1 × 1 convolution first."""
    first = level * (depth + 1)
    return layers[first : first + depth + 1], layers[::-1][first : first + depth + 1]


def _set_weights(layer, matrix):
    weights = torch.tensor(matrix[:-1]).reshape(*layer.kernel_size, -1, matrix.shape[1])
    layer.weight.data = weights.permute(3, 2, 0, 1).contiguous()
    layer.bias.data = torch.tensor(matrix[-1])


def orthogonalised(matrix):
    """Orthogonalise `matrix` by Muon's five Newton-Schulz steps (Jordan et al., 2024)."""
    tall = matrix.shape[0] > matrix.shape[1]
    matrix = (matrix.T if tall else matrix) / (matrix.norm() + 1e-12)
    for _ in range(5):
        gram = matrix @ matrix.T
        polynomial = torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315)
        matrix = torch.addmm(matrix, polynomial, matrix, beta=3.4445)
    return matrix.T if tall else matrix


def train(name, network, batch, steps, rate, seed):
    """Train `network` with Muon on one core, from its checkpoint if it has one.

    `batch(random)` gives inputs as (batch, rows, columns, channels), and a function from the
    outputs, as (batch, channels, rows, columns), to the loss.

    Returns:
        The trained `matrices`.
    """
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    network.to(memory_format=torch.channels_last)
    hidden = [layer.weight for layer in network.layers[1:-1]]
    others = [p for p in network.parameters() if not any(p is weights for weights in hidden)]
    adam = torch.optim.Adam(others, betas=(0.9, 0.99))
    momenta = [torch.zeros_like(weights) for weights in hidden]
    FOLDER.mkdir(exist_ok=True)
    path = FOLDER / f"{name}.pt"
    done = 0
    losses = []
    if path.exists():
        weights, state, momenta, done = torch.load(path)
        network.load_state_dict(weights)
        adam.load_state_dict(state)
    for step in range(done + 1, steps + 1):
        now = rate * min(step / 100, 1, (1 - (step - 1) / steps) / 0.7)
        with serial_blas:
            inputs, loss_of = batch(np.random.default_rng([seed, step, *name.encode()]))
        loss = loss_of(network(torch.from_numpy(inputs).permute(0, 3, 1, 2)))
        network.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(network.parameters(), 1, error_if_nonfinite=True)
        losses.append(loss.item())
        adam.param_groups[0]["lr"] = 0.3 * now
        adam.step()
        with torch.no_grad():
            for weights, momentum in zip(hidden, momenta, strict=True):
                momentum.lerp_(weights.grad, 0.05)
                change = weights.grad.lerp(momentum, 0.95).permute(0, 2, 3, 1)
                change = orthogonalised(change.flatten(1)).reshape(change.shape)
                weights.mul_(1 - 0.05 * now).sub_(change.permute(0, 3, 1, 2), alpha=now)
        if step % 100 == 0 or step == steps:
            scratch = path.with_suffix(".new")
            torch.save((network.state_dict(), adam.state_dict(), momenta, step), scratch)
            scratch.replace(path)
            print(f"{name}: step {step} of {steps}, loss {np.mean(losses):.4f}", flush=True)
            losses.clear()
    return matrices(network)
