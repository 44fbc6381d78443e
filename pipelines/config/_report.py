"""The table of the report."""

from pydantic import Field

from riskmodels.numerics import Spec


class ReportConfig(Spec):
    """The files in `reports/`. It changes no result."""

    keep_days: int = Field(30, ge=0)
    """Calendar days until a dated report is packed into `archive/`. With 0, runs write none."""
