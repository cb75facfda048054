"""Parameters of the RT warp's curve."""

from dataclasses import dataclass

from msalign.params.declaration import Parameter, option

# The spans that `auto_span` tries if `auto_span_grid` names none.
_STANDARD_SPANS = "0.01,0.05,0.15,0.2,0.25,0.3,0.35,0.4,0.5,0.6,0.7,0.8,0.9"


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
    auto_span: bool = option(False, "Choose the span by cross-validation.", advanced=True)
    auto_span_min: float = option(0.15, "Smallest span tried.", minimum=0.001, advanced=True)
    auto_span_max: float = option(
        0.8, "Largest span tried.", minimum=0, maximum=0.99, advanced=True
    )
    auto_min_neighbors: int = option(
        5, "Fewest anchors in a local fit of a span tried.", minimum=3, advanced=True
    )
    auto_k_folds: int = option(5, "Folds of the cross-validation.", minimum=2, advanced=True)
    auto_metric: str = option(
        "mae",
        "The error that the chosen span makes least.",
        choices=("mae", "rmse", "p90", "p95", "p99"),
        advanced=True,
    )
    auto_span_grid: str = option(
        "", "Spans to try, separated by commas; empty is a standard set.", advanced=True
    )

    def __post_init__(self) -> None:
        # Parsed now, so that a bad value is refused before any work.
        self.span_grid()

    def span_grid(self) -> list[float]:
        """Return the spans that `auto_span` tries."""
        text = self.auto_span_grid or _STANDARD_SPANS
        span = Parameter(default=0.0, help="", key="auto_span_grid", minimum=0, maximum=1)
        return [float(str(span.parse(item, "LOWESS"))) for item in text.split(",")]
