import click

compare = click.Command("compare")
