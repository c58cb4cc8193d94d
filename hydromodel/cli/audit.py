"""`hydromodel audit`."""

import click

from hydromodel.cli._console import say


@click.command()
@click.argument("case", required=False)
def audit(case: str | None) -> None:
    """Re-evaluate the papers' printed schedules, and hold their costs against the bounds.

    Without a CASE, it covers every case with a published figure. The exit status is 0 whatever it finds.
    """
    from hydromodel import studies

    say(studies.audit(case).summary())
