import click

backtest = click.Command("backtest")
