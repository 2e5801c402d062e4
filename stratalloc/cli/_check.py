import click

check = click.Command("check")
