"""Adam, and SOAP (Vyas et al. 2024): Adam in the eigenbasis of each weight matrix's gradients.

The inputs of these networks are strongly correlated, which slows Adam. torch has no SOAP, and its
optimisers cannot step along weights that are tied inside a dense layer.
"""

import torch
from torch import Tensor

MOMENTUM = 0.9
ADAM_MEMORY = 0.999
SMALLEST_SPREAD = 1e-8
_SOAP_MEMORY = 0.99
_COVARIANCE_MEMORY = 0.97
_STEPS_PER_COVARIANCE = 4
_STEPS_PER_BASIS = 80


class Moments:
    """Turns the gradients of one matrix into steps of about unit size. It remembers `state`."""

    def __init__(self, shape: tuple[int, int], rotate: bool, device: str) -> None:
        self.rotate = rotate
        self.memory = _SOAP_MEMORY if rotate else ADAM_MEMORY
        self.state = {
            "mean": torch.zeros(shape, device=device),
            "square": torch.zeros(shape, device=device),
        }
        for side, size in zip(("left", "right"), shape, strict=True) if rotate else ():
            self.state[side] = torch.eye(size, device=device)
            self.state[f"{side}_covariance"] = torch.zeros(size, size, device=device)

    def direction(self, gradient: Tensor, step: int) -> Tensor:
        """`step` counts from 1."""
        state = self.state
        if self.rotate:
            if step % _STEPS_PER_COVARIANCE == 0 or step < _STEPS_PER_BASIS:
                state["left_covariance"].addmm_(gradient, gradient.T, beta=_COVARIANCE_MEMORY)
                state["right_covariance"].addmm_(gradient.T, gradient, beta=_COVARIANCE_MEMORY)
            if step % _STEPS_PER_BASIS == 0 or step in (8, 24):
                self._change_basis()
            gradient = state["left"].T @ gradient @ state["right"]
        state["mean"].lerp_(gradient, 1 - MOMENTUM)
        state["square"].lerp_(gradient.square(), 1 - self.memory)
        direction = state["mean"] / state["square"].sqrt().add_(SMALLEST_SPREAD)
        direction *= (1 - self.memory**step) ** 0.5 / (1 - MOMENTUM**step)
        return state["left"] @ direction @ state["right"].T if self.rotate else direction

    def _change_basis(self) -> None:
        state = self.state
        turns = {}
        for side in ("left", "right"):
            covariance = state[f"{side}_covariance"].double()
            ridge = (1e-8 * covariance.trace() + 1e-30) * torch.eye(
                len(covariance), device=covariance.device
            )
            basis = torch.linalg.eigh(covariance + ridge).eigenvectors.float().contiguous()
            turns[side] = basis.T @ state[side]
            state[side] = basis
        state["mean"] = turns["left"] @ state["mean"] @ turns["right"].T
        state["square"] = turns["left"].square() @ state["square"] @ turns["right"].T.square()
