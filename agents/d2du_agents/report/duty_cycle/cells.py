"""The cells of a duty-cycle report, at each λ and duty cycle. Each is played for one episode."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from d2du_agents.experiment.cells import SENSITIVITY, Cell, Cells, Point
from d2du_env import D2DUDutyCycleEnv, DutyCycle

CSAT = "csat"
_DEFAULT_DUTY_CYCLES = (0.2, 0.5, 0.8)


@dataclass(frozen=True)
class GridPoint(Point):
    """`value` is λ."""

    protocol: DutyCycle = None  # type: ignore[assignment]

    @property
    def duty(self) -> str:
        """The share that whole subframes give, which may differ from the one asked for."""
        if self.protocol.adaptation == CSAT:
            return "CSAT"
        return f"{self.protocol.transmission_subframes / self.protocol.cycle_subframes:.6g}"

    @property
    def where(self) -> str:
        return f" at λ = {self.text} and duty cycle {self.duty}"


class ProtocolCells(Cells):
    def __init__(self, count: int | None, split: str, protocol: DutyCycle, **arguments: Any):
        D2DUDutyCycleEnv(protocol=protocol, **arguments)  # refuses what no episode could play
        super().__init__(count, split, **arguments)
        self.protocol = protocol

    def grid(
        self, sensitivities: Sequence[float], duty_cycles: Sequence[float | str] | None
    ) -> list[GridPoint]:
        """Each duty cycle at each λ. Those that round to the same subframes count once."""
        prices = sorted(point.value for point in self.sweep({SENSITIVITY: sensitivities}))
        if duty_cycles is None:
            after_sensing = self.protocol.cycle_subframes - self.protocol.sensing_subframes
            most = after_sensing / self.protocol.cycle_subframes
            shares = [min(share, most) for share in _DEFAULT_DUTY_CYCLES]
            duty_cycles = [*shares, CSAT] if after_sensing > 1 else shares
        if not duty_cycles:
            raise ValueError("give at least one duty cycle: a share of the cycle, or csat")
        points = (
            GridPoint(SENSITIVITY, price, self._with_duty(duty))
            for duty in duty_cycles
            for price in prices
        )
        return list({point.where: point for point in points}.values())

    def cell(self, point: Point, number: int) -> Cell:
        arguments = super().cell(point, number).arguments
        return Cell({**arguments, "protocol": self._protocol_at(point)}, number)

    def key(self, point: Point, number: int) -> str:
        return f"{number}" + ("" if self.is_unchanged(point) else point.where)

    def is_unchanged(self, point: Point) -> bool:
        return super().is_unchanged(point) and self._protocol_at(point) == self.protocol

    def identity(self) -> dict[str, Any]:
        return super().identity() | {"protocol": self.protocol.model_dump(mode="json")}

    def _protocol_at(self, point: Point) -> DutyCycle:
        return point.protocol if isinstance(point, GridPoint) else self.protocol

    def _with_duty(self, duty: float | str) -> DutyCycle:
        if str(duty).lower() == CSAT:
            return self.protocol.replace(adaptation=CSAT)
        return self.protocol.replace(adaptation="fixed", duty_cycle=duty)
