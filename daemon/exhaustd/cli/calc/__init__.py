"""`exhaustd calc`: one-off questions about fuels, exhaust gas and combustion.

Loading this package must stay cheap, so each command imports the chemistry when it runs.
"""

import typer

from exhaustd.cli.calc.balance import balance
from exhaustd.cli.calc.blend import blend
from exhaustd.cli.calc.burning import burn, reheat
from exhaustd.cli.calc.fuel import fuel
from exhaustd.cli.calc.gas import gas
from exhaustd.cli.calc.mixing import afterburn, mix

app = typer.Typer(
    help="Answer one-off questions about fuels, exhaust gas and combustion.", no_args_is_help=True
)
for command in (fuel, gas, burn, blend, mix, reheat, afterburn, balance):
    app.command()(command)
