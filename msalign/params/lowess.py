"""Parameters of the RT warp's curve."""

from dataclasses import dataclass

from msalign.params.declaration import option


@dataclass(frozen=True)
class LowessParameters:
    span: float = option(
        2 / 3, "Share of the anchors in each local fit.", minimum=0, maximum=1, advanced=True
    )
    num_iterations: int = option(3, "Passes that weigh outliers down.", minimum=0, advanced=True)
    delta: float = option(
        -1.0,
        "Seconds between local fits; negative means 1 % of the anchors' RT range.",
        advanced=True,
    )
    interpolation_type: str = option(
        "cspline",
        "Curve between the fitted points; cspline is a natural cubic spline.",
        choices=("linear", "cspline", "akima"),
        advanced=True,
    )
    extrapolation_type: str = option(
        "four-point-linear",
        "Line outside the anchors: through the first and last point, through the two nearest "
        "points, or fitted to all.",
        choices=("two-point-linear", "four-point-linear", "global-linear"),
        advanced=True,
    )
